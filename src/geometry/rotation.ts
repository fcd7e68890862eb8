import { norm, scale, type Vec3 } from "./vector.ts";

/** A 3 x 3 matrix, row after row. */
export type Mat3 = readonly [number, number, number, number, number, number, number, number, number];

export interface Quaternion {
  readonly x: number;
  readonly y: number;
  readonly z: number;
  readonly w: number;
}

export const NO_ROTATION: Mat3 = [1, 0, 0, 0, 1, 0, 0, 0, 1];

export function rotate(m: Mat3, v: Vec3): Vec3 {
  return [
    m[0] * v[0] + m[1] * v[1] + m[2] * v[2],
    m[3] * v[0] + m[4] * v[1] + m[5] * v[2],
    m[6] * v[0] + m[7] * v[1] + m[8] * v[2],
  ];
}

export function transpose3(m: Mat3): Mat3 {
  return [m[0], m[3], m[6], m[1], m[4], m[7], m[2], m[5], m[8]];
}

export function multiply3(a: Mat3, b: Mat3): Mat3 {
  const at = (row: number, column: number): number =>
    a[3 * row] * b[column] + a[3 * row + 1] * b[3 + column] + a[3 * row + 2] * b[6 + column];
  return [at(0, 0), at(0, 1), at(0, 2), at(1, 0), at(1, 1), at(1, 2), at(2, 0), at(2, 1), at(2, 2)];
}

/** The quaternion need not have unit length. */
export function rotationFromQuaternion({ x, y, z, w }: Quaternion): Mat3 {
  const s = 2 / (x * x + y * y + z * z + w * w);
  // deno-fmt-ignore
  return [
    1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w),
    s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w),
    s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y),
  ];
}

/** The unit quaternion with `w >= 0`. */
export function quaternionFromRotation(m: Mat3): Quaternion {
  // Each row is the quaternion times four of one component. The largest component divides safely.
  const rows = [
    [1 + m[0] - m[4] - m[8], m[1] + m[3], m[2] + m[6], m[7] - m[5]],
    [m[1] + m[3], 1 - m[0] + m[4] - m[8], m[5] + m[7], m[2] - m[6]],
    [m[2] + m[6], m[5] + m[7], 1 - m[0] - m[4] + m[8], m[3] - m[1]],
    [m[7] - m[5], m[2] - m[6], m[3] - m[1], 1 + m[0] + m[4] + m[8]],
  ];
  let best = 3;
  for (let i = 0; i < 3; i++) if (rows[i][i] > rows[best][best]) best = i;
  const [x, y, z, w] = rows[best];
  const s = (w < 0 ? -1 : 1) / Math.hypot(x, y, z, w);
  return { x: x * s, y: y * s, z: z * s, w: w * s };
}

/** The rotation about a vector by its length. */
export function expRotation(turn: Vec3): Mat3 {
  const angle = norm(turn);
  const [x, y, z] = scale(turn, angle < 1e-8 ? 0.5 : Math.sin(angle / 2) / angle);
  return rotationFromQuaternion({ x, y, z, w: Math.cos(angle / 2) });
}

export function logRotation(m: Mat3): Vec3 {
  const { x, y, z, w } = quaternionFromRotation(m);
  const sine = Math.hypot(x, y, z);
  return scale([x, y, z], sine < 1e-8 ? 2 : 2 * Math.atan2(sine, w) / sine);
}

/** Roll, pitch and yaw about the fixed x, y and z axes, in that order, as in URDF. */
export function rotationFromRpy([roll, pitch, yaw]: Vec3): Mat3 {
  return multiply3(
    expRotation([0, 0, yaw]),
    multiply3(expRotation([0, pitch, 0]), expRotation([roll, 0, 0])),
  );
}

/** At gimbal lock the yaw is zero and the roll takes the whole turn. */
export function rpyFromRotation(m: Mat3): Vec3 {
  const cosPitch = Math.hypot(m[0], m[3]);
  const yaw = cosPitch < 1e-9 ? 0 : Math.atan2(m[3], m[0]);
  // The roll comes from what the yaw leaves, so a poorly defined yaw costs no accuracy.
  const [c, s] = [Math.cos(yaw), Math.sin(yaw)];
  return [Math.atan2(s * m[2] - c * m[5], c * m[4] - s * m[1]), Math.atan2(-m[6], cosPitch), yaw];
}
