/** Eliminates the translation, which is linear in the rotation at the optimum, and leaves a quartic in q. */
import { inner, type Square } from "../../geometry/matrix.ts";
import type { Pose } from "../../geometry/pose.ts";
import { type Mat3, rotate, rotationFromQuaternion } from "../../geometry/rotation.ts";
import { add, subtract, vectorAt } from "../../geometry/vector.ts";
import type { Moments } from "./matches.ts";
import { type Quartic, symmetrize } from "./quartic.ts";

/** Places in the vector of `Moments`. */
const SHIFTS = [3, 7, 11], OTHERS = [0, 1, 2, 4, 5, 6, 8, 9, 10, 12];

/** The entries of R(q), and then |q|², as sums of `sign * q_i * q_j`, keyed by `4 i + j`. */
const [WW, WX, WY, WZ, XX, XY, XZ, YY, YZ, ZZ] = [0, 1, 2, 3, 5, 6, 7, 10, 11, 15];
const ENTRIES: readonly (readonly (readonly [pair: number, factor: number])[])[] = [
  [[WW, 1], [XX, 1], [YY, -1], [ZZ, -1]],
  [[XY, 2], [WZ, -2]],
  [[XZ, 2], [WY, 2]],
  [[XY, 2], [WZ, 2]],
  [[WW, 1], [XX, -1], [YY, 1], [ZZ, -1]],
  [[YZ, 2], [WX, -2]],
  [[XZ, 2], [WY, -2]],
  [[YZ, 2], [WX, 2]],
  [[WW, 1], [XX, -1], [YY, -1], [ZZ, 1]],
  [[WW, 1], [XX, 1], [YY, 1], [ZZ, 1]],
];
const TERMS = ENTRIES.flatMap((terms, entry) =>
  terms.map(([pair, factor]) => ({ at: OTHERS[entry], pair, factor }))
);

export interface Minimum {
  readonly parentFromChild: Pose;
  /** The sum of weight x distance². */
  readonly cost: number;
}

export interface Reduction {
  /** The least cost of each rotation. */
  readonly quartic: Quartic;
  /** The best pose that has the rotation of a quaternion. */
  complete(q: readonly number[]): Minimum;
}

/** Gaussian elimination of the shifts. A free one has no pivot, and stays at zero. */
function eliminate(sums: Square): { rest: Square; rows: Float64Array[] } {
  const rest = sums.slice(), least = 1e-13 * SHIFTS.reduce((sum, k) => sum + sums[14 * k], 0);
  const rows = SHIFTS.map((k) => {
    const column = rest.slice(13 * k, 13 * k + 13),
      row = column.map((v) => column[k] > least ? v / column[k] : 0);
    for (let i = 0; i < 13; i++) for (let j = 0; j < 13; j++) rest[13 * i + j] -= column[i] * row[j];
    return row;
  });
  return { rest, rows };
}

export function reduce({ sums, childCentre, parentCentre }: Moments): Reduction {
  const { rest, rows } = eliminate(sums), tensor = new Float64Array(256);
  for (const a of TERMS) {
    for (const b of TERMS) tensor[16 * a.pair + b.pair] += a.factor * b.factor * rest[13 * a.at + b.at];
  }
  const complete = ([w, x, y, z]: readonly number[]): Minimum => {
    const rotation: Mat3 = rotationFromQuaternion({ x, y, z, w }), vector = new Array<number>(13).fill(0);
    OTHERS.forEach((at, entry) => vector[at] = rotation[entry] ?? 1);
    let cost = 0;
    for (const i of OTHERS) for (const j of OTHERS) cost += vector[i] * rest[13 * i + j] * vector[j];
    for (let k = 2; k >= 0; k--) vector[SHIFTS[k]] = -inner(rows[k], vector);
    const shift = vectorAt(SHIFTS.map((at) => vector[at]), 0);
    const translation = subtract(add(shift, parentCentre), rotate(rotation, childCentre));
    return { parentFromChild: { rotation, translation }, cost: Math.max(0, cost) };
  };
  return { quartic: symmetrize(tensor), complete };
}
