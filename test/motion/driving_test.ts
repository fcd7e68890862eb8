import assert from "node:assert/strict";
import { poseFromRows } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { trueMount } from "../../src/sim/rover.ts";
import { calibd } from "../support/cli.ts";
import { scratch } from "../support/data.ts";
import {
  CAMERAS,
  Drive,
  drivingRover,
  errorOf,
  LATENCY,
  LIDAR_CAMERA,
  LIDARS,
  recordDrive,
} from "../support/driving.ts";

const PAIRS = [LIDARS, LIDAR_CAMERA, CAMERAS];

function assertHealed({ deg, m, px }: ReturnType<typeof errorOf>, label: string) {
  assert.ok(
    Number.isNaN(px) ? deg <= 0.1 && m <= 0.01 : px <= 1,
    `${label} is ${deg}°, ${m} m and ${px} px off`,
  );
}

Deno.test("a driving rover shows no false drift, learns its latency, and heals knocks", () => {
  const drive = new Drive("yard", 2, PAIRS);
  for (const { checks, ok, drifted, offsetError } of drive.watch(90)) {
    assert.equal(drifted, 0);
    assert.ok(ok >= 0.7 * checks, `only ${ok} of ${checks} checks read ok`);
    assert.ok(offsetError <= 0.005, `the time offset is ${offsetError} s off`);
  }
  const [lidars, lidarCamera, untouched] = drive.heal("top");
  assertHealed(lidars, "the lidar pair");
  assertHealed(lidarCamera, "the lidar-camera pair");
  assert.deepEqual([untouched.seconds, untouched.px], [NaN, 0]);
  assertHealed(drive.heal("tof")[2], "the RGB-ToF pair");
});

Deno.test("`calibrate` heals a recorded drive and finds the latency, after which `check` reads ok", async () => {
  using folder = scratch();
  const sim = drivingRover("stones", 1), random = new Random(1);
  const mounts = PAIRS.map((pair) => {
    const truth = trueMount(sim.rover, pair.parent, pair.child);
    return { ...pair, parentFromChild: random.knock(truth, { rotation: DEGREE, translation: 0.01 }) };
  });
  const rig = recordDrive(folder.path, sim, 4, mounts);
  const calibrated = await calibd("calibrate", rig, "--json", "--write");
  assert.equal(calibrated.code, 0, calibrated.stdout + calibrated.stderr);
  for (const pair of JSON.parse(calibrated.stdout).pairs) {
    assertHealed(errorOf(sim, pair, poseFromRows(pair.parent_from_child)), `${pair.parent}-${pair.child}`);
    assert.ok(
      Math.abs(pair.time_offset_s - (pair.parent === "rgb" ? LATENCY : 0)) <= 0.005,
      `${pair.time_offset_s}`,
    );
  }
  const checked = await calibd("check", rig, "--json");
  assert.equal(checked.code, 0, checked.stdout + checked.stderr);
});
