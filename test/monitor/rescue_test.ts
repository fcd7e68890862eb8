import assert from "node:assert/strict";
import { invert } from "../../src/geometry/pose.ts";
import { lidarCamera } from "../../src/methods/lidar_camera/method.ts";
import { findMisreading } from "../../src/monitor/rescue.ts";
import { makeWorld } from "../../src/sim/world.ts";
import { knocks, SIM_TRUTH, stops } from "../support/lidar_camera.ts";

Deno.test("one sparse scene tells an inverted pose from a knocked one", () => {
  for (const staged of stops(makeWorld("stones", 1), 6)) {
    assert.match(findMisreading(lidarCamera, staged, invert(SIM_TRUTH))!.message, /inverted/);
    for (const start of knocks(SIM_TRUTH, 5, 2, 0.05)) {
      assert.equal(findMisreading(lidarCamera, staged, start), undefined);
    }
  }
});
