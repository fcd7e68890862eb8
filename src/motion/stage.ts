/** Turns a snapshot into the scene that a pair's method sees. */
import type { Refusal } from "../errors.ts";
import { keyFrame, type Snapshot } from "../geometry/frames.ts";
import type { Scene, SceneMotion } from "../methods/method.ts";
import type { Mount } from "../monitor/report.ts";

export interface StagedScene {
  readonly scene: Scene;
  /** Absent at rest. */
  readonly motion?: SceneMotion;
}

export function stageScene(
  snapshot: Snapshot,
  pair: Pick<Mount, "parent" | "child">,
  _mounts: readonly Mount[],
): StagedScene | Refusal {
  const parent = snapshot.clips.get(pair.parent), child = snapshot.clips.get(pair.child);
  if (!parent || !child) return { reason: `${parent ? pair.child : pair.parent} delivered no frame.` };
  return { scene: { parent: keyFrame(parent), child: keyFrame(child) } };
}
