/**
 * Fits a course to the matches by Gauss-Newton. A spinning lidar looks each way once a turn, so the matches
 * give only the motion over whole turns; a prior on the higher orders settles the rest. Its strength is
 * learnt for each axis from the sweeps themselves (MacKay 1992, the evidence approximation).
 */
import {
  addScaled,
  diagonal,
  invertPositive,
  outer,
  pullBack,
  solvePositive,
  type Square,
} from "../geometry/matrix.ts";
import { DEGREE } from "../geometry/vector.ts";
import type { NormalEquations } from "../registration/information.ts";
import { matchSweeps, type Pass, type Slice, type Sweeps } from "./matching.ts";
import { BUMP_RATE, type Course, ORDERS, type Trajectory } from "./trajectory.ts";

/** The sigma of a turn rate and of a velocity that nothing shows. */
const FASTEST = [3, 3, 3, 30, 30, 30].map((rate) => rate / BUMP_RATE);
/** The size of bump that is expected about and along each axis before the sweeps have spoken. */
const USUAL_BUMP = [0.2 * DEGREE, 0.2 * DEGREE, 0.2 * DEGREE, 0.004, 0.004, 0.004];
/** Neighbouring facets share points and faults, so they say this much less than their number suggests. */
const INDEPENDENCE = 0.25;

/** A slice's gradient in the coefficients. */
function gradientOf({ gradient, terms }: Slice, size: number): Float64Array {
  return new Float64Array(size).map((_, i) => INDEPENDENCE * terms[(i / 6) | 0] * gradient[i % 6]);
}

function addHessian(total: Square, { hessian, terms }: Slice, size: number): void {
  for (let i = 0; i < size; i++) {
    for (let order = 0; 6 * order < size; order++) {
      const factor = INDEPENDENCE * terms[(i / 6) | 0] * terms[order],
        from = 6 * (i % 6),
        to = size * i + 6 * order;
      for (let axis = 0; axis < 6; axis++) total[to + axis] += factor * hessian[from + axis];
    }
  }
}

/** The equations of the slices and of the prior, which allows bumps of these sizes. */
function equationsOf(slices: readonly Slice[], course: Course, bumps: readonly number[]): NormalEquations {
  const precisions = course.map((_, i) => (i < 6 ? FASTEST[i] : bumps[i % 6]) ** -2);
  const hessian = diagonal(precisions);
  let gradient: Float64Array = course.map((value, i) => value * precisions[i]);
  for (const slice of slices) {
    addHessian(hessian, slice, course.length);
    gradient = addScaled(gradient, gradientOf(slice, course.length));
  }
  return { hessian, gradient };
}

export function improve(
  slices: readonly Slice[],
  course: Course,
  bumps: readonly number[] = USUAL_BUMP,
): Course {
  const { hessian, gradient } = equationsOf(slices, course, bumps);
  const step = solvePositive(hessian, gradient);
  return step ? addScaled(course, step, -1) : course;
}

/** A steady speed and turn rate, from a start that may be half a metre off. */
export function fitSteady(sweeps: Sweeps, start: Course, stride: number): Course {
  return [0.4, 0.4, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05].reduce(
    (course, slack) => improve(matchSweeps(sweeps, course, { slack, stride }).slices, course),
    start,
  );
}

/** The size of bump on each axis that best explains the coefficients which the data has fixed. */
function learnBumps(course: Course, covariance: Square, bumps: readonly number[]): number[] {
  return bumps.map((bump, axis) => {
    // One imagined coefficient of the usual size keeps a quiet axis from being declared perfectly smooth.
    let squares = 0.25 * USUAL_BUMP[axis] ** 2, fixed = 1;
    for (let i = 6 + axis; i < course.length; i += 6) {
      squares += course[i] ** 2;
      fixed += 1 - covariance[i * course.length + i] / bump ** 2;
    }
    return Math.sqrt(squares / fixed);
  });
}

/** Adds the bumps to a steady course. */
export function fitBumps(sweeps: Sweeps, steady: Course, coarseStride: number): Trajectory {
  let course: Course = new Float64Array(6 * ORDERS), bumps = USUAL_BUMP, slices: readonly Slice[] = [];
  course.set(steady);
  const covarianceNow = (): Square => invertPositive(equationsOf(slices, course, bumps).hessian);
  const passes: Pass[] = [0.06, 0.03, 0.015].map((slack) => ({ slack, stride: coarseStride }));
  for (const pass of [...passes, ...[0.006, 0.002, 0].map((slack) => ({ slack, stride: 1 }))]) {
    slices = matchSweeps(sweeps, course, pass).slices;
    course = improve(slices, course, bumps);
    if (pass.slack > 0 && pass.slack < 0.02) bumps = learnBumps(course, covarianceNow(), bumps);
  }
  // What the slices still disagree by is added to what their noise and the prior leave open.
  const claimed = covarianceNow();
  const disagreement = slices.reduce<Square>(
    (sum, slice) => addScaled(sum, outer(gradientOf(slice, course.length))),
    new Float64Array(claimed.length),
  );
  return { course, covariance: addScaled(claimed, pullBack(disagreement, claimed)), span: sweeps.span };
}
