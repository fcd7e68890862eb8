import {
  expRotation,
  logRotation,
  type Mat3,
  multiply3,
  NO_ROTATION,
  rotate,
  transpose3,
} from "./rotation.ts";
import { add, norm, scale, subtract, type Vec3, vectorAt } from "./vector.ts";

/** A rigid transform, named target first: `p_parent = rotation * p_child + translation`. */
export interface Pose {
  readonly rotation: Mat3;
  readonly translation: Vec3;
}

/**
 * A small change of a pose: a turn of the child about the parent's axes (0 to 2), then a shift along
 * them (3 to 5). The turn leaves the child's origin in place, so a point moves by
 * `turn x (R p) + shift`. Every Jacobian, information matrix and sigma uses this order.
 */
export type Delta = ArrayLike<number>;

export const IDENTITY: Pose = { rotation: NO_ROTATION, translation: [0, 0, 0] };

export function transform(pose: Pose, point: Vec3): Vec3 {
  return add(rotate(pose.rotation, point), pose.translation);
}

/** Transforms packed triples; `out` may be the input. */
export function transformPoints(
  { rotation: r, translation: t }: Pose,
  xyz: Float32Array,
  out: Float32Array = new Float32Array(xyz.length),
): Float32Array {
  for (let i = 0; i < xyz.length; i += 3) {
    const x = xyz[i], y = xyz[i + 1], z = xyz[i + 2];
    out[i] = r[0] * x + r[1] * y + r[2] * z + t[0];
    out[i + 1] = r[3] * x + r[4] * y + r[5] * z + t[1];
    out[i + 2] = r[6] * x + r[7] * y + r[8] * z + t[2];
  }
  return out;
}

export function compose(aFromB: Pose, bFromC: Pose): Pose {
  return {
    rotation: multiply3(aFromB.rotation, bFromC.rotation),
    translation: transform(aFromB, bFromC.translation),
  };
}

export function invert(pose: Pose): Pose {
  const rotation = transpose3(pose.rotation);
  return { rotation, translation: scale(rotate(rotation, pose.translation), -1) };
}

export function perturb(pose: Pose, delta: Delta): Pose {
  return {
    rotation: multiply3(expRotation(vectorAt(delta, 0)), pose.rotation),
    translation: add(pose.translation, vectorAt(delta, 1)),
  };
}

/** The change that `perturb` needs to get from one pose to the other. */
export function deltaBetween(from: Pose, to: Pose): Float64Array {
  return Float64Array.of(
    ...logRotation(multiply3(to.rotation, transpose3(from.rotation))),
    ...subtract(to.translation, from.translation),
  );
}

/** The size of a change: an angle in radians and a length. */
export interface Separation {
  readonly rotation: number;
  readonly translation: number;
}

export function sizeOf(delta: Delta): Separation {
  return { rotation: norm(vectorAt(delta, 0)), translation: norm(vectorAt(delta, 1)) };
}

export function separation(a: Pose, b: Pose): Separation {
  return sizeOf(deltaBetween(a, b));
}

/** The 6 x 6 matrix that takes a small change of `pose` to the matching change of its inverse. */
export function inverseJacobian(pose: Pose): Float64Array {
  const back = transpose3(pose.rotation);
  const [x, y, z] = pose.translation;
  const lever = multiply3(back, [0, -z, y, z, 0, -x, -y, x, 0]);
  const jacobian = new Float64Array(36);
  for (let row = 0; row < 3; row++) {
    for (let column = 0; column < 3; column++) {
      jacobian[6 * row + column] = jacobian[6 * row + column + 21] = -back[3 * row + column];
      jacobian[6 * row + column + 18] = -lever[3 * row + column];
    }
  }
  return jacobian;
}

/** Four rows of four. */
export function poseToRows({ rotation: r, translation: t }: Pose): number[][] {
  return [[r[0], r[1], r[2], t[0]], [r[3], r[4], r[5], t[1]], [r[6], r[7], r[8], t[2]], [0, 0, 0, 1]];
}

/** The caller vouches that the rows hold a rotation. */
export function poseFromRows([a, b, c]: readonly (readonly number[])[]): Pose {
  return {
    rotation: [a[0], a[1], a[2], b[0], b[1], b[2], c[0], c[1], c[2]],
    translation: [a[3], b[3], c[3]],
  };
}
