/**
 * Gauss-Newton on paired points for the pose, the time offset and the scale of a camera's ranges.
 * A camera takes a ball's range from its size: far less surely than its bearing, and in proportion to the
 * assumed radius. So the two get their own noise, from the residuals, and Tukey's loss drops outliers.
 */
import {
  addScaled,
  apply,
  diagonal,
  inner,
  invertPositive,
  outer,
  type Square,
} from "../../geometry/matrix.ts";
import { invert, perturb, type Pose, transform } from "../../geometry/pose.ts";
import { clamp, MAD_TO_SIGMA, median } from "../../geometry/statistics.ts";
import { cross, dot, norm, normalize, type Vec3 } from "../../geometry/vector.ts";
import { robustWeights } from "../closed_form/losses.ts";
import type { Pairing } from "./overlap.ts";

export interface Alignment {
  readonly parentFromChild: Pose;
  readonly offset: number;
  /** What the camera's ranges must be multiplied by. */
  readonly scale: number;
}

export interface Model {
  readonly camera: "parent" | "child";
  readonly solveOffset: boolean;
  readonly solveScale: boolean;
}

export interface Refined extends Alignment {
  /** In the order of `Delta`, then of the offset and the scale. */
  readonly sigma: readonly number[];
  /** Of the pairs that were kept. */
  readonly rms: number;
  /** The parent's points of those pairs. */
  readonly kept: readonly Vec3[];
  readonly pairs: number;
}

const PARAMETERS = 8, BLOCKS = 10;
/** The median length of a normal vector in the plane, in sigmas. */
const RAYLEIGH_MEDIAN = 1.1774;

function moved({ parentFromChild, offset, scale }: Alignment, step: ArrayLike<number>): Alignment {
  return {
    parentFromChild: perturb(parentFromChild, step),
    offset: offset + step[6],
    scale: scale + step[7],
  };
}

/** For each pair, the miss across the camera's ray (twice) and along it. */
function missesOf(pairing: Pairing, { parentFromChild, offset, scale }: Alignment, model: Model): Vec3[] {
  const { parent, child } = pairing(offset);
  const [seen, other, cameraFromOther] = model.camera === "parent"
    ? [parent, child, parentFromChild]
    : [child, parent, invert(parentFromChild)];
  return seen.map((point, i) => {
    const ray: Vec3 = norm(point) > 0 ? normalize(point) : [0, 0, 1],
      target = transform(cameraFromOther, other[i]);
    // Any direction serves that no ray is likely to have.
    const side = normalize(cross(ray, [0.31, 0.93, -0.19]));
    return [dot(target, side), dot(target, cross(ray, side)), dot(target, ray) - scale * norm(point)];
  });
}

interface Equations {
  hessian: Square;
  gradient: Float64Array;
}

interface Linearized {
  /** Of consecutive stretches of the pairs. */
  readonly blocks: readonly Equations[];
  readonly weights: Float64Array;
  readonly misses: readonly Vec3[];
  /** The weighted squares, per degree of freedom. */
  readonly variance: number;
}

function linearize(pairing: Pairing, at: Alignment, model: Model): Linearized {
  const misses = missesOf(pairing, at, model), count = misses.length, tiny = 1e-6;
  const free = [...new Array<boolean>(6).fill(true), model.solveOffset, model.solveScale];
  const nudged = free.map((isFree, k) =>
    isFree ? missesOf(pairing, moved(at, new Float64Array(PARAMETERS).fill(tiny, k, k + 1)), model) : misses
  );
  const across = Math.max(1e-6, median(misses.map(([x, y]) => Math.hypot(x, y))) / RAYLEIGH_MEDIAN);
  const along = across *
    clamp(MAD_TO_SIGMA * median(misses.map((miss) => Math.abs(miss[2]))) / across, 1, 30);
  const noise = [across, across, along];
  // The length of three errors runs larger than one, and few pairs understate their noise.
  const lengths = Float64Array.from(misses, ([x, y, z]) => Math.hypot(x / across, y / across, z / along));
  const weights = robustWeights(lengths, "tukey", 1.4 + 4 / Math.max(1, count - 4));
  const blocks = Array.from({ length: Math.min(BLOCKS, count) }, (): Equations => ({
    hessian: new Float64Array(PARAMETERS ** 2),
    gradient: new Float64Array(PARAMETERS),
  }));
  for (const [i, miss] of misses.entries()) {
    const { hessian, gradient } = blocks[Math.floor(i * blocks.length / count)];
    for (let axis = 0; axis < 3; axis++) {
      const row = nudged.map((after) => (after[i][axis] - miss[axis]) / tiny),
        weight = weights[i] / noise[axis] ** 2;
      for (let a = 0; a < PARAMETERS; a++) {
        gradient[a] += weight * row[a] * miss[axis];
        for (let b = 0; b < PARAMETERS; b++) hessian[PARAMETERS * a + b] += weight * row[a] * row[b];
      }
    }
  }
  const spare = 3 * weights.reduce((sum, weight) => sum + weight) - free.filter(Boolean).length;
  return {
    blocks,
    weights,
    misses,
    variance: inner(weights, lengths.map((v) => v * v)) / Math.max(1, spare),
  };
}

/** A vague prior of a radian, a few metres and a second keeps what the path leaves free from running off. */
function solve(blocks: readonly Equations[]): { step: Float64Array; covariance: Square } {
  const sum = blocks.map(({ hessian }) => hessian).reduce(
    (a, b) => addScaled(a, b),
    diagonal([1, 1, 1, 0.1, 0.1, 0.1, 1, 1]),
  );
  const covariance = invertPositive(
    sum.map((value, i) => i % (PARAMETERS + 1) === 0 ? value * (1 + 1e-12) : value),
  );
  const descent = blocks.reduce<Float64Array>(
    (all, { gradient }) => addScaled(all, gradient, -1),
    new Float64Array(PARAMETERS),
  );
  return { step: apply(covariance, descent), covariance };
}

/** Errors along a path are seldom independent, so take the jackknife over its stretches where that is larger. */
function sigmaOf({ blocks, variance }: Linearized): number[] {
  const whole = solve(blocks);
  let spread: Square = new Float64Array(PARAMETERS ** 2);
  for (const block of blocks.length >= 6 ? blocks : []) {
    const { step } = solve(blocks.filter((other) => other !== block));
    spread = addScaled(spread, outer(addScaled(step, whole.step, -1)), 1 - 1 / blocks.length);
  }
  return Array.from({ length: PARAMETERS }, (_, k) => {
    const at = k * (PARAMETERS + 1);
    return Math.sqrt(Math.max(Math.max(1, variance) * whole.covariance[at], spread[at]));
  });
}

/** Needs four pairs or more. */
export function refine(pairing: Pairing, start: Alignment, model: Model): Refined {
  let alignment = start, linear = linearize(pairing, alignment, model);
  for (let round = 0; round < 25; round++) {
    const { step } = solve(linear.blocks);
    alignment = moved(alignment, step);
    linear = linearize(pairing, alignment, model);
    if (inner(step, step) < 1e-11) break;
  }
  const { misses, weights } = linear, kept = misses.filter((_, i) => weights[i] > 0);
  return {
    ...alignment,
    sigma: sigmaOf(linear),
    rms: Math.sqrt(kept.reduce((sum, miss) => sum + dot(miss, miss), 0) / kept.length),
    kept: pairing(alignment.offset).parent.filter((_, i) => weights[i] > 0),
    pairs: misses.length,
  };
}
