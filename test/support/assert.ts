import assert from "node:assert/strict";
import { isRefusal, type Refusal } from "../../src/errors.ts";
import { type Pose, separation } from "../../src/geometry/pose.ts";
import { DEGREE } from "../../src/geometry/vector.ts";

export function assertClose(actual: ArrayLike<number>, expected: ArrayLike<number>, tolerance: number) {
  assert.equal(actual.length, expected.length);
  for (let i = 0; i < actual.length; i++) {
    assert.ok(Math.abs(actual[i] - expected[i]) <= tolerance, `[${i}] is ${actual[i]}, not ${expected[i]}`);
  }
}

export function assertPoseNear(actual: Pose, expected: Pose, deg: number, m: number, label = "the pose") {
  const { rotation, translation } = separation(actual, expected);
  assert.ok(
    rotation <= deg * DEGREE && translation <= m,
    `${label} is ${(rotation / DEGREE).toFixed(4)}° and ${
      translation.toFixed(4)
    } m off; allowed ${deg}° and ${m} m`,
  );
}

/** The value, which must not be a refusal. */
export function accepted<T>(value: T | Refusal): T {
  if (isRefusal(value)) assert.fail(`refused: ${value.reason}`);
  return value;
}

export function assertRefused(value: unknown, reason: RegExp) {
  assert.ok(isRefusal(value), "expected a refusal");
  assert.match(value.reason, reason);
}
