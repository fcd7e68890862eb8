import { pointTimes } from "../../src/motion/point_times.ts";
import { parked } from "../../src/sim/path.ts";
import { lidarSweep } from "../../src/sim/lidar.ts";
import { STANDARD_ROVER } from "../../src/sim/rover.ts";
import { makeWorld } from "../../src/sim/world.ts";
import { assertClose } from "../support/assert.ts";

function timesOf(xyz: Float32Array, period: number) {
  const cloud = { count: xyz.length / 3, xyz };
  return pointTimes({ frames: [0, period].map((stamp) => ({ type: "lidar", stamp, cloud })), key: 0 }, 0);
}

Deno.test("points in the order fired get their times back, whichever way the lidar turns", () => {
  const { cloud } = lidarSweep(
    { world: makeWorld("room", 1), path: parked(), rover: STANDARD_ROVER },
    "top",
    0,
  );
  assertClose(timesOf(cloud.xyz, 0.1), cloud.time!, 2e-4);
  assertClose(timesOf(cloud.xyz.map((value, i) => i % 3 === 1 ? -value : value), 0.5), cloud.time!, 2e-4);
});

Deno.test("points ring after ring turn clockwise and face forward at the stamp", () => {
  const ring = [1, 0, 0, 0, 1, 0, 0, -1, 0], xyz = Float32Array.from(Array(30).fill(ring).flat());
  assertClose(timesOf(xyz, 0.2).subarray(0, 3), [0, -0.025, 0.025], 1e-6);
  assertClose(timesOf(xyz, 0.05).subarray(0, 3), [0, -0.0125, 0.0125], 1e-6);
});
