/**
 * The rigid motion that best maps child points, or directions, onto their partners (Kabsch). It is solved
 * by Horn's quaternion, which can give no reflection. Collinear input leaves a turn free, and gets any.
 */
import { symmetricEigen } from "../geometry/matrix.ts";
import type { Pose } from "../geometry/pose.ts";
import { type Mat3, rotate, rotationFromQuaternion } from "../geometry/rotation.ts";
import { add, scale, subtract, type Vec3 } from "../geometry/vector.ts";

export function centroid(points: readonly Vec3[], weights?: ArrayLike<number>): Vec3 {
  let sum: Vec3 = [0, 0, 0], total = 0;
  for (const [i, point] of points.entries()) {
    sum = add(sum, scale(point, weights?.[i] ?? 1));
    total += weights?.[i] ?? 1;
  }
  return scale(sum, 1 / total);
}

/** `parentFromChild` for directions alone; two that are not parallel suffice. */
export function alignDirections(
  parent: readonly Vec3[],
  child: readonly Vec3[],
  weights?: ArrayLike<number>,
): Mat3 {
  const sums = new Float64Array(9);
  for (let i = 0; i < parent.length; i++) {
    for (let k = 0; k < 9; k++) {
      sums[k] += (weights?.[i] ?? 1) * child[i][Math.floor(k / 3)] * parent[i][k % 3];
    }
  }
  const [xx, xy, xz, yx, yy, yz, zx, zy, zz] = sums;
  // deno-fmt-ignore
  const [w, x, y, z] = symmetricEigen(Float64Array.of(
    xx + yy + zz, yz - zy, zx - xz, xy - yx,
    yz - zy, xx - yy - zz, xy + yx, zx + xz,
    zx - xz, xy + yx, yy - xx - zz, yz + zy,
    xy - yx, zx + xz, yz + zy, zz - xx - yy,
  ))[3].vector;
  return rotationFromQuaternion({ x, y, z, w });
}

/** `parentFromChild` for points. */
export function alignPoints(
  parent: readonly Vec3[],
  child: readonly Vec3[],
  weights?: ArrayLike<number>,
): Pose {
  const [parentCentre, childCentre] = [centroid(parent, weights), centroid(child, weights)];
  const rotation = alignDirections(
    parent.map((point) => subtract(point, parentCentre)),
    child.map((point) => subtract(point, childCentre)),
    weights,
  );
  return { rotation, translation: subtract(parentCentre, rotate(rotation, childCentre)) };
}
