import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { Random } from "../../src/geometry/random.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { calibd } from "../support/cli.ts";
import { allOk, LIDARS, startDaemon, startRover, until } from "../support/daemon.ts";

Deno.test("the daemon keeps the snapshot behind a recalibration, and its exports current", async () => {
  await using rover = await startRover([LIDARS], {
    keep_snapshots_mb: 50,
    exports: [{ format: "json", path: "out.json" }],
  });
  await using daemon = await startDaemon(rover.rigPath);
  await daemon.reaches("a sound rig", allOk);
  const exported = () => Deno.readTextFileSync(rover.folder.at("out.json")), before = exported();
  rover.knock("front", { rotation: DEGREE, translation: 0.03 }, new Random(1));
  const kept = rover.folder.at("extrinsics.yaml.history/snapshots/000002");
  await until(() => `the snapshot; the log:\n${daemon.log()}`, () => existsSync(kept));
  await daemon.stop();
  assert.notEqual(exported(), before);
  assert.match((await calibd("check", `${kept}/rig.yaml`)).stdout, /drifted/);
  assert.equal((await calibd("check", `${kept}/rig.yaml`, "--extrinsics", `${kept}/published.yaml`)).code, 0);
});
