import { isRefusal, type Refusal } from "../errors.ts";
import { parseCloud } from "../formats/cloud.ts";
import { readInput } from "../formats/file.ts";
import type { LidarFrame } from "../geometry/frames.ts";
import { IDENTITY } from "../geometry/pose.ts";
import type { Scene } from "../methods/method.ts";
import { planes } from "../methods/planes/method.ts";
import { registerScans } from "../methods/planes/scans.ts";
import { solutionOf } from "../monitor/gate.ts";
import type { Solution } from "../monitor/report.ts";
import { printOutcome } from "./result.ts";

async function readScan(path: string): Promise<LidarFrame> {
  return { type: "lidar", stamp: 0, cloud: parseCloud(await readInput(path), path) };
}

export function solveScans(scene: Scene): Solution | Refusal {
  const features = planes.prepare(scene, IDENTITY, "check");
  if (isRefusal(features)) return features;
  const evidence = registerScans({ features });
  if (isRefusal(evidence)) return evidence;
  const [before, after] = [IDENTITY, evidence.parentFromChild].map((pose) =>
    planes.score([{ features }], pose, "all")
  );
  return solutionOf(planes, evidence, before, after);
}

export async function run(parent: string, child: string, { json }: { json?: boolean }): Promise<number> {
  const scene = { parent: await readScan(parent), child: await readScan(child) };
  const start = performance.now(), outcome = solveScans(scene);
  return printOutcome(outcome, performance.now() - start, json ?? false);
}
