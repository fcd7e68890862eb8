/**
 * Every local minimum of the weighted point, line and plane cost, with no guess (Malis 2024).
 * The resultant needs a generic form, and real input is often not one: square corners repeat an
 * eigenvalue, and points alone have a whole curve of complex roots. So it solves a slightly disturbed
 * form, and Newton's method takes each root to the true one.
 */
import { addScaled, diagonal, inner, symmetricEigen } from "../../geometry/matrix.ts";
import { Random } from "../../geometry/random.ts";
import type { Moments } from "./matches.ts";
import { ascent, descend, expand, fromQuadratic, type Quartic, symmetrize, traceOf } from "./quartic.ts";
import { type Minimum, reduce } from "./reduction.ts";
import { stationaryPoints } from "./resultant.ts";

/** The form that is 1 for every rotation. */
const CONSTANT = fromQuadratic(diagonal([1, 1, 1, 1]));
const NOTHING = new Float64Array(256);

/** Without its mean and of unit size, which puts its values between -1 and 1. */
function standardize(quartic: Quartic): Quartic {
  const varying = addScaled(quartic, CONSTANT, -inner(quartic, CONSTANT) / inner(CONSTANT, CONSTANT));
  return addScaled(NOTHING, varying, 1 / (Math.sqrt(inner(varying, varying)) || 1));
}

/** A larger one is tried only when the roots from the last were poor. */
const DISTURBANCES = [1e-6, 3e-5, 1e-3].map((size, seed) => {
  const random = new Random(seed), noise = standardize(symmetrize(NOTHING.map(() => random.normal())));
  return { size, added: addScaled(addScaled(NOTHING, CONSTANT, 1.1), noise, size) };
});

/** For points alone the form is |q|² times Horn's quadratic one, whose least eigenvector is the only minimum. */
function hornStart(quartic: Quartic): number[] | undefined {
  const quadratic = traceOf(quartic).map((value) => 0.75 * value);
  const rest = addScaled(quartic, fromQuadratic(quadratic), -1);
  if (inner(rest, rest) > 1e-20) return undefined;
  return [...symmetricEigen(quadratic)[0].vector];
}

/** The stationary points that may be minima. */
function candidates(quartic: Quartic): number[][] {
  const found: number[][] = [];
  for (const { size, added } of DISTURBANCES) {
    const roots = stationaryPoints(addScaled(quartic, added)).filter((q) => q.every(Number.isFinite));
    // A form on the rotations has at least four stationary points, and an even number of them.
    let sound = roots.length >= 4 && roots.length % 2 === 0;
    for (const q of roots) {
      const around = expand(quartic, q), slope = Math.sqrt(inner(around.gradient, around.gradient));
      if (slope > 1e-3 + 10 * size) sound = false;
      if (ascent(around, 100 * (size + slope))) found.push(q);
    }
    if (sound) break;
  }
  return found;
}

/** Least cost first, and never empty. Where a direction is free, the minima are some poses along it. */
export function minimaOf(moments: Moments): Minimum[] {
  const reduction = reduce(moments), quartic = standardize(reduction.quartic);
  const horn = hornStart(quartic), minima: (readonly number[])[] = [];
  for (const start of horn ? [horn] : candidates(quartic)) {
    const q = descend(quartic, start);
    if (q && !minima.some((other) => Math.abs(inner(q, other)) > 1 - 1e-9)) minima.push(q);
  }
  if (minima.length === 0) minima.push([1, 0, 0, 0]);
  return minima.map(reduction.complete).sort((a, b) => a.cost - b.cost);
}
