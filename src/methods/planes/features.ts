/** The planar patches of a lidar's or a ToF camera's frame. */
import type { Refusal } from "../../errors.ts";
import type { Frame, TofFrame } from "../../geometry/frames.ts";
import { pixelRays } from "../../geometry/lens.ts";
import type { SurfacePair } from "../../kernels/pairing.ts";
import { type Grain, type Surface, surfaceOf } from "../../kernels/patches.ts";
import type { Effort, Scene, View } from "../method.ts";

export interface Features {
  readonly parent: Surface;
  readonly child: Surface;
}

const LIDAR = { nearest: 0.3, farthest: 80 };
const TOF = { nearest: 0.15, farthest: 30 };
const GRAINS: Record<"lidar" | "tof", Record<Effort, Grain>> = {
  lidar: {
    check: { ...LIDAR, finest: 0.11, doublings: 3, angle: 0.05 },
    full: { ...LIDAR, finest: 0.075, doublings: 3, angle: 0.03 },
  },
  tof: {
    check: { ...TOF, finest: 0.03, doublings: 4, angle: 0.04 },
    full: { ...TOF, finest: 0.02, doublings: 4, angle: 0.028 },
  },
};
/** A cloud with fewer points is cheap as it is. */
const SPARSE = 12000;
const FEWEST_PATCHES = 30;

function pointsOf({ lens, depth }: TofFrame): Float32Array {
  const rays = pixelRays(lens), xyz = new Float32Array(3 * depth.length);
  for (let i = 0; i < depth.length; i++) {
    xyz[3 * i] = rays[2 * i] * depth[i];
    xyz[3 * i + 1] = rays[2 * i + 1] * depth[i];
    xyz[3 * i + 2] = depth[i];
  }
  return xyz;
}

function surfaceIn(frame: Frame, effort: Effort): Surface {
  if (frame.type === "camera") throw new TypeError("A camera's frame has no depth");
  const xyz = frame.type === "lidar" ? frame.cloud.xyz : pointsOf(frame);
  return surfaceOf(xyz, GRAINS[frame.type][xyz.length < 3 * SPARSE ? "full" : effort], frame.type === "tof");
}

export function featuresOf(scene: Scene, effort: Effort): Features | Refusal {
  const parent = surfaceIn(scene.parent, effort), child = surfaceIn(scene.child, effort);
  if (Math.min(parent.count, child.count) >= FEWEST_PATCHES) return { parent, child };
  return {
    reason: `The ${parent.count < child.count ? "parent" : "child"} sees too few surfaces. ` +
      "Check that nothing covers it, and that its points are in metres and in its own frame.",
  };
}

export function pairOf({ features: { parent, child }, motion }: View<Features>): SurfacePair {
  return { parent, child, travel: motion?.travel };
}
