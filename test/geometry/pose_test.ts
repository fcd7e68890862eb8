import assert from "node:assert/strict";
import * as fc from "fast-check";
import { apply } from "../../src/geometry/matrix.ts";
import {
  compose,
  deltaBetween,
  IDENTITY,
  inverseJacobian,
  invert,
  perturb,
  poseFromRows,
  poseToRows,
  separation,
  transform,
  transformPoints,
} from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import {
  expRotation,
  logRotation,
  quaternionFromRotation,
  rotate,
  rotationFromQuaternion,
  rotationFromRpy,
  rpyFromRotation,
} from "../../src/geometry/rotation.ts";
import { scale } from "../../src/geometry/vector.ts";
import { assertClose, assertPoseNear } from "../support/assert.ts";

const seeded = { seed: 1 };
const coordinate = fc.double({ min: -10, max: 10, noNaN: true });
const point = fc.tuple(coordinate, coordinate, coordinate);
const angle = fc.oneof(
  fc.constantFrom(0, 1e-12, 1e-7, Math.PI - 1e-9, Math.PI),
  fc.double({ min: 0, max: Math.PI, noNaN: true }),
);
const rotation = fc.tuple(fc.nat(), angle).map(([seed, size]) =>
  expRotation(scale(new Random(seed).direction(), size))
);
const pose = fc.record({ rotation, translation: point });

Deno.test("a quarter turn about z takes x to y, in every notation", () => {
  const half = Math.SQRT1_2;
  for (
    const turn of [
      expRotation([0, 0, Math.PI / 2]),
      rotationFromRpy([0, 0, Math.PI / 2]),
      rotationFromQuaternion({ x: 0, y: 0, z: half, w: half }),
    ]
  ) {
    assertClose(rotate(turn, [1, 0, 0]), [0, 1, 0], 1e-15);
  }
  // Roll comes first: it takes y to z, which the yaw then leaves alone.
  assertClose(rotate(rotationFromRpy([Math.PI / 2, 0, Math.PI / 2]), [0, 1, 0]), [0, 0, 1], 1e-15);
});

Deno.test("rotations survive the way through a vector, a quaternion and angles", () => {
  fc.assert(
    fc.property(rotation, (turn) => {
      assertClose(expRotation(logRotation(turn)), turn, 1e-12);
      assertClose(rotationFromQuaternion(quaternionFromRotation(turn)), turn, 1e-12);
      assertClose(rotationFromRpy(rpyFromRotation(turn)), turn, 1e-9);
    }),
    seeded,
  );
});

Deno.test("angles survive at and near gimbal lock", () => {
  for (const pitch of [Math.PI / 2, -Math.PI / 2, Math.PI / 2 - 1e-8]) {
    const turn = rotationFromRpy([0.3, pitch, -1.1]);
    assertClose(rotationFromRpy(rpyFromRotation(turn)), turn, 1e-9);
  }
});

Deno.test("poses form a group that acts on points", () => {
  fc.assert(
    fc.property(pose, pose, point, (a, b, p) => {
      assertPoseNear(compose(a, invert(a)), IDENTITY, 1e-9, 1e-12);
      assertClose(transform(compose(a, b), p), transform(a, transform(b, p)), 1e-12);
      assertClose(transformPoints(a, Float32Array.from(p)), transform(a, p), 1e-5);
      assertPoseNear(perturb(a, deltaBetween(a, b)), b, 1e-9, 1e-12);
      assert.deepEqual(poseFromRows(poseToRows(a)), { ...a });
    }),
    seeded,
  );
});

Deno.test("inverseJacobian matches central differences", () => {
  fc.assert(
    fc.property(pose, fc.nat(5), (a, axis) => {
      const step = (size: number) => new Float64Array(6).fill(size, axis, axis + 1);
      const numeric = deltaBetween(invert(perturb(a, step(-1e-6))), invert(perturb(a, step(1e-6))));
      assertClose(apply(inverseJacobian(a), step(2e-6)), numeric, 1e-12);
    }),
    seeded,
  );
});

Deno.test("a knock has the size asked for", () => {
  const { rotation, translation } = separation(
    IDENTITY,
    new Random(3).knock(IDENTITY, { rotation: 0.1, translation: 0.2 }),
  );
  assertClose([rotation, translation], [0.1, 0.2], 1e-12);
});
