/** Matches of child points to the parent's points, lines and planes, and the moments that sum them up. */
import type { Square } from "../../geometry/matrix.ts";
import type { Pose } from "../../geometry/pose.ts";
import { scale, type Vec3 } from "../../geometry/vector.ts";

/** A kind's code is the number of directions in which it holds its point. */
export const KIND = { plane: 1, line: 2, point: 3 } as const;

/** Packed triples; the arrays may be longer than `count` needs. The cost is the sum of weight x distance². */
export interface Matches {
  readonly count: number;
  readonly kind: Uint8Array;
  readonly child: Float64Array;
  /** A point of the parent's feature. */
  readonly parent: Float64Array;
  /** A line's direction or a plane's normal, of unit length. */
  readonly direction: Float64Array;
  readonly weight: Float64Array;
}

export interface Match {
  readonly kind: keyof typeof KIND;
  readonly child: Vec3;
  /** The parent's point, or any point of its line or plane. */
  readonly parent: Vec3;
  /** A line's direction or a plane's normal, of any length. */
  readonly direction?: Vec3;
  /** Multiplies the squared distance; 1 by default. */
  readonly weight?: number;
}

/**
 * The cost of a pose is `x' sums x`, where `x` is the three rows of `[R | t]` and then 1, for the pose
 * between frames moved to the two centres. A plane `n . p = d` adds `weight * a a'`, with
 * `a = (nx c, nx, ny c, ny, nz c, nz, -d)`. Centres near the data keep far-off coordinates from cancelling.
 */
export interface Moments {
  /** 13 x 13. */
  readonly sums: Square;
  readonly childCentre: Vec3;
  readonly parentCentre: Vec3;
}

export function packMatches(list: readonly Match[]): Matches {
  const count = list.length, kind = new Uint8Array(count), weight = new Float64Array(count);
  const [child, parent, direction] = [0, 1, 2].map(() => new Float64Array(3 * count));
  list.forEach((match, i) => {
    const along = match.kind === "point" ? undefined : match.direction;
    const length = along ? Math.hypot(along[0], along[1], along[2]) : 0;
    kind[i] = KIND[match.kind];
    weight[i] = match.weight ?? 1;
    for (let k = 0; k < 3; k++) {
      child[3 * i + k] = match.child[k];
      parent[3 * i + k] = match.parent[k];
      if (along) direction[3 * i + k] = along[k] / length;
    }
  });
  return { count, kind, child, parent, direction, weight };
}

function centreOf(xyz: Float64Array, weight: Float64Array, count: number): Vec3 {
  let x = 0, y = 0, z = 0, total = 0;
  for (let i = 0; i < count; i++) {
    x += weight[i] * xyz[3 * i];
    y += weight[i] * xyz[3 * i + 1];
    z += weight[i] * xyz[3 * i + 2];
    total += weight[i];
  }
  return scale([x, y, z], 1 / (total || 1));
}

/** Where the pairs of x, y, z and 1 stand among their ten distinct products; those without 1 come first. */
const PAIR = [[0, 1, 2, 6], [1, 3, 4, 7], [2, 4, 5, 8], [6, 7, 8, 9]];

export function momentsOf({ count, kind, child, parent, direction, weight }: Matches): Moments {
  const childCentre = centreOf(child, weight, count), parentCentre = centreOf(parent, weight, count);
  // The metric of a match times the products of its child point, and its pull times that point.
  const products = new Float64Array(60), pulls = new Float64Array(12), metric = new Float64Array(6);
  const pull = new Float64Array(3), [cx, cy, cz] = childCentre, [px, py, pz] = parentCentre;
  let constant = 0;
  for (let i = 0, at = 0; i < count; i++, at += 3) {
    const x = child[at] - cx, y = child[at + 1] - cy, z = child[at + 2] - cz;
    const u = parent[at] - px, v = parent[at + 1] - py, w = parent[at + 2] - pz;
    const a = direction[at], b = direction[at + 1], c = direction[at + 2];
    const all = kind[i] === KIND.plane ? 0 : weight[i];
    const along = kind[i] === KIND.plane ? weight[i] : kind[i] === KIND.line ? -weight[i] : 0;
    metric[0] = all + along * a * a;
    metric[1] = along * a * b;
    metric[2] = along * a * c;
    metric[3] = all + along * b * b;
    metric[4] = along * b * c;
    metric[5] = all + along * c * c;
    for (let k = 0; k < 6; k++) {
      const m = metric[k], mx = m * x, my = m * y, mz = m * z, to = 10 * k;
      products[to] += mx * x;
      products[to + 1] += mx * y;
      products[to + 2] += mx * z;
      products[to + 3] += my * y;
      products[to + 4] += my * z;
      products[to + 5] += mz * z;
      products[to + 6] += mx;
      products[to + 7] += my;
      products[to + 8] += mz;
      products[to + 9] += m;
    }
    const height = along * (a * u + b * v + c * w);
    pull[0] = all * u + height * a;
    pull[1] = all * v + height * b;
    pull[2] = all * w + height * c;
    for (let k = 0; k < 3; k++) {
      pulls[4 * k] += pull[k] * x;
      pulls[4 * k + 1] += pull[k] * y;
      pulls[4 * k + 2] += pull[k] * z;
      pulls[4 * k + 3] += pull[k];
    }
    constant += pull[0] * u + pull[1] * v + pull[2] * w;
  }
  return { sums: spreadOut(products, pulls, constant), childCentre, parentCentre };
}

function spreadOut(products: Float64Array, pulls: Float64Array, constant: number): Square {
  const sums = new Float64Array(169);
  for (let i = 0; i < 12; i++) {
    for (let j = 0; j < 12; j++) sums[13 * i + j] = products[10 * PAIR[i >> 2][j >> 2] + PAIR[i & 3][j & 3]];
    sums[13 * i + 12] = sums[156 + i] = -pulls[i];
  }
  sums[168] = constant;
  return sums;
}

/** How far each moved child point lies from its feature. */
export function distancesOf(
  { count, kind, child, parent, direction }: Matches,
  { rotation: r, translation: t }: Pose,
): Float64Array {
  const distances = new Float64Array(count);
  for (let i = 0, at = 0; i < count; i++, at += 3) {
    const x = child[at], y = child[at + 1], z = child[at + 2];
    let u = r[0] * x + r[1] * y + r[2] * z + t[0] - parent[at];
    let v = r[3] * x + r[4] * y + r[5] * z + t[1] - parent[at + 1];
    let w = r[6] * x + r[7] * y + r[8] * z + t[2] - parent[at + 2];
    const along = u * direction[at] + v * direction[at + 1] + w * direction[at + 2];
    if (kind[i] === KIND.line) {
      u -= along * direction[at];
      v -= along * direction[at + 1];
      w -= along * direction[at + 2];
    }
    distances[i] = kind[i] === KIND.plane ? Math.abs(along) : Math.sqrt(u * u + v * v + w * w);
  }
  return distances;
}
