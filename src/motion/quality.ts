/** How far a set of matches can be believed. Ground fits any course, so each measure looks direction by direction. */
import { addScaled, diagonal, quadratic, type Square, symmetricEigen } from "../geometry/matrix.ts";
import type { Matches } from "./matching.ts";
import type { Course } from "./trajectory.ts";

export interface Quality {
  /** The share of the facets that fit. */
  readonly share: number;
  /** The least such share among the facets that face any one way, and that way. */
  readonly support: number;
  readonly worstDirection: Float64Array;
  /**
   * The share of all facets that fit and face the way that fewest do. One thing alone may be moving itself,
   * so the best stretch of the view does not count: one as wide as a van nearby, or a narrow one.
   */
  readonly grip: number;
  readonly narrowGrip: number;
}

/** A share of the facets too small to speak for or against a direction. */
const TRIFLE = 0.003;
/** In slices. */
const VAN = 5, PERSON = 2;

function countOf(normals: Square): number {
  return normals[0] + normals[4] + normals[8] + 1;
}

export function qualityOf({ met, fitting }: Matches): Quality {
  const count = countOf(met), trifle = diagonal([1, 1, 1].map(() => TRIFLE * count + 1));
  const fitted = fitting.reduce((a, b) => addScaled(a, b)),
    all = addScaled(met, trifle),
    good = addScaled(fitted, trifle);
  // Dinkelbach's iteration finds the direction with the least ratio.
  let support = 1, worstDirection: Float64Array = new Float64Array(3);
  for (let step = 0; step < 3; step++) {
    worstDirection = symmetricEigen(addScaled(good, all, -support))[0].vector;
    support = quadratic(good, worstDirection) / quadratic(all, worstDirection);
  }
  const axes = symmetricEigen(fitted).map(({ value, vector }) => ({
    value,
    holds: fitting.map((slice) => quadratic(slice, vector)),
  }));
  const gripWithout = (width: number): number =>
    Math.min(
      ...axes.flatMap(({ value, holds }) =>
        holds.map((_, first) =>
          [...holds, ...holds].slice(first, first + width).reduce((rest, hold) => rest - hold, value)
        )
      ),
    ) / count;
  return {
    share: countOf(fitted) / count,
    support,
    worstDirection,
    grip: gripWithout(VAN),
    narrowGrip: gripWithout(PERSON),
  };
}

/** How far a steady course moves the matched facets: the root mean square, in their own sigmas. */
export function disturbanceOf({ slices, met }: Matches, steady: Course): number {
  const squares = slices.reduce(
    (sum, { hessian, terms }) => sum + terms[0] ** 2 * quadratic(hessian, steady),
    0,
  );
  return Math.sqrt(squares / countOf(met));
}

/** Whether the misfits lie in a few directions only, as when someone walks by. */
export function confined({ misfits, met }: Matches): boolean {
  const elsewhere = misfits.toSorted().subarray(0, -4).reduce((sum, count) => sum + count);
  return elsewhere < TRIFLE * countOf(met);
}
