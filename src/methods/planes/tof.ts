/**
 * A ToF camera as a source of points. Light scattered by dust, fog or nearby walls bends its depth smoothly,
 * which a pose can absorb, so its evidence counts for less than its residuals suggest.
 */
import type { TofFrame } from "../../geometry/frames.ts";
import { pixelRays } from "../../geometry/lens.ts";
import { diagonal, type Square } from "../../geometry/matrix.ts";

/** A pixel this much nearer than all four neighbours is a speck in the air; this share of them is dust. */
const SPECK = { nearer: 0.9, share: 0.003 };
/** The doubt is a shift, and the turn that moves a point at this range as far. */
const DOUBT = { clear: 0.002, dusty: 0.035, lever: 5 };
/** Where ranges disagree with the other sensor's by this much, so may the pose. The doubt falls fast below it. */
export const MOST_STRAIN = 0.08;

export function pointsOf({ lens, depth }: TofFrame): Float32Array {
  const rays = pixelRays(lens), xyz = new Float32Array(3 * depth.length);
  for (let i = 0; i < depth.length; i++) {
    xyz[3 * i] = rays[2 * i] * depth[i];
    xyz[3 * i + 1] = rays[2 * i + 1] * depth[i];
    xyz[3 * i + 2] = depth[i];
  }
  return xyz;
}

export function isDusty({ lens: { width }, depth }: TofFrame): boolean {
  let specks = 0, readings = 0;
  for (let i = width; i < depth.length - width; i += 3) {
    if (!(depth[i] > 0)) continue;
    readings++;
    if (depth[i] < SPECK.nearer * Math.min(depth[i - 1], depth[i + 1], depth[i - width], depth[i + width])) {
      specks++;
    }
  }
  return specks > SPECK.share * readings;
}

/** `strain` is how far the camera's ranges would have to be corrected to fit. */
export function tofCovariance(dusty: boolean, strain: number): Square {
  const shift = Math.hypot(dusty ? DOUBT.dusty : DOUBT.clear, strain ** 3 / MOST_STRAIN ** 2);
  const turn = shift / DOUBT.lever;
  return diagonal([turn, turn, turn, shift, shift, shift].map((sigma) => sigma ** 2));
}
