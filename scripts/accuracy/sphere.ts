/** `calibd calibrate` with a ball, on the real recording and on simulated ones. */
import { join } from "node:path";
import { type Pose, poseFromRows, separation } from "../../src/geometry/pose.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { trueMount } from "../../src/sim/rover.ts";
import { loadCase } from "../../test/support/cases.ts";
import { scratch } from "../../test/support/data.ts";
import { ballSim, calibrateBlind, LATENCY, recordWalk, type Walk } from "../../test/support/sphere.ts";
import { table } from "../sections.ts";

const WALKS: [name: string, walk: Walk, nominalRadius: number][] = [
  ["yard, radius 7% too large", {}, 0.321],
  [
    "stones and passers-by, radius 7% too small",
    { kind: "stones", seed: 2, hazards: ["moving objects"] },
    0.279,
  ],
  ["dark room", { kind: "room", hazards: ["darkness"] }, 0.3],
];

async function errorOn(rig: string, truth: Pose): Promise<string> {
  const { pair } = await calibrateBlind(rig);
  if (pair.status !== "calibrated") return "refused";
  const { rotation, translation } = separation(poseFromRows(pair.parent_from_child), truth);
  const offset = pair.time_offset_s === undefined
    ? ""
    : `; offset ${(1000 * Math.abs(pair.time_offset_s + LATENCY)).toFixed(1)} ms`;
  return `${(rotation / DEGREE).toFixed(2)}°, ${(100 * translation).toFixed(1)} cm${offset}`;
}

export async function measure(): Promise<string> {
  const real = await loadCase("lidar-camera/elte-sphere", { limit: 0 });
  const rows = [[
    "elte-sphere, nominal 0.3 m",
    "1°, 10 cm",
    await errorOn(join(real.folder, "rig.yaml"), real.reference),
  ]];
  for (const [name, walk, radius] of WALKS) {
    using folder = scratch();
    const sim = ballSim(walk);
    rows.push([
      `simulated ${name}`,
      "0.3°, 2 cm",
      await errorOn(recordWalk(sim, folder.path, radius), trueMount(sim.rover, "top", "rgb")),
    ]);
  }
  return `${
    table(["Input", "Target", "Error"], rows)
  }\n\nAll by \`calibd calibrate\` from raw files, with no guess. ` +
    "elte-sphere (Tekla Tóth, MIT) is eight still poses, and its reference is itself a fit to those frames. " +
    `Each simulation is ten seconds of VLP-16 packets and of 640 x 480 images at 5 Hz, stamped ${
      1000 * LATENCY
    } ms late.`;
}
