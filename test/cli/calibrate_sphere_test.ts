import assert from "node:assert/strict";
import { join } from "node:path";
import { poseFromRows } from "../../src/geometry/pose.ts";
import { trueMount } from "../../src/sim/rover.ts";
import { assertPoseNear } from "../support/assert.ts";
import { DATA, realTest, scratch } from "../support/data.ts";
import { ballSim, calibrateBlind, LATENCY, recordWalk } from "../support/sphere.ts";

Deno.test("calibrate follows a ball through packets and images, to 0.3° and 2 cm, with its radius 7% off", async () => {
  using folder = scratch();
  const sim = ballSim(), { code, stderr, pair } = await calibrateBlind(recordWalk(sim, folder.path, 0.321));
  assert.equal(code, 0, pair.reason);
  assertPoseNear(poseFromRows(pair.parent_from_child), trueMount(sim.rover, "top", "rgb"), 0.3, 0.02);
  assert.ok(Math.abs(pair.time_offset_s + LATENCY) < 0.005);
  assert.match(stderr, /ball in \d+\/\d+ scans, \d+\/50 images; coverage 1\.\d\d m wide/);
});

realTest("calibrate solves elte-sphere from its raw files with no guess, to 1° and 10 cm", async () => {
  const folder = join(DATA, "lidar-camera/elte-sphere"),
    { code, pair } = await calibrateBlind(join(folder, "rig.yaml"));
  const reference = JSON.parse(Deno.readTextFileSync(join(folder, "case.json"))).parent_from_child;
  assert.deepEqual([code, pair.method, pair.residual.before], [0, "sphere", null]);
  assertPoseNear(poseFromRows(pair.parent_from_child), poseFromRows(reference), 1, 0.1);
});
