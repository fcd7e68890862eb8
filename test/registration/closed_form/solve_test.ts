import assert from "node:assert/strict";
import { InputError, isRefusal, type Match, registerMatches } from "../../../mod.ts";
import { quadratic } from "../../../src/geometry/matrix.ts";
import {
  deltaBetween,
  IDENTITY,
  invert,
  perturb,
  poseToRows,
  transform,
} from "../../../src/geometry/pose.ts";
import { Random } from "../../../src/geometry/random.ts";
import { add, scale, type Vec3 } from "../../../src/geometry/vector.ts";
import { momentsOf, packMatches } from "../../../src/registration/closed_form/matches.ts";
import { curvatureOf } from "../../../src/registration/closed_form/uncertainty.ts";
import { accepted, assertClose, assertPoseNear, assertRefused } from "../../support/assert.ts";
import {
  AXES,
  cornerMatches,
  costOf,
  jitter,
  randomKinds,
  randomMatches,
  randomPose,
  withOutliers,
} from "../../support/matches.ts";

Deno.test("a square corner has four equal minima, and the side of the planes picks the true one", () => {
  for (let seed = 0; seed < 30; seed++) {
    const random = new Random(seed), truth = randomPose(random);
    // Fitted planes are not quite square, and their normals may point either way.
    const normals = AXES.map((axis) => jitter(random, axis, seed % 2 ? 1e-4 : 0));
    const matches = cornerMatches(random, truth, normals, 20, 0.01)
      .map((match) => ({ ...match, direction: scale(match.direction!, seed % 3 ? 1 : -2) }));
    const fit = accepted(registerMatches(matches));
    assertPoseNear(fit.parentFromChild, truth, 0.2, 0.1);
    assert.match(fit.note!, /^4 poses fit .* same side/);
  }
});

Deno.test("a tie that nothing decides is said to be one, and the true pose is among the minima", () => {
  const random = new Random(3), truth = randomPose(random);
  const matches = randomMatches(random, truth, ["line", "line", "line"], 0),
    fit = accepted(registerMatches(matches));
  assert.match(fit.note!, /equally well.*cannot tell them apart.*sigma cannot show the noise/);
  assert.ok(costOf(matches, fit.parentFromChild) < 1e-12);
  assert.ok(
    fit.minima.some(({ parentFromChild }) => Math.hypot(...deltaBetween(parentFromChild, truth)) < 1e-6),
  );
});

Deno.test("matches that leave a direction free are refused by its name", () => {
  const random = new Random(4), truth = randomPose(random), [x, y, z] = AXES;
  const match = (kind: Match["kind"], parent: Vec3, direction?: Vec3, noise = 0): Match => ({
    kind,
    parent: jitter(random, parent, noise),
    child: jitter(random, transform(invert(truth), parent), noise),
    direction,
  });
  const many = (make: (point: Vec3) => Match) =>
    Array.from({ length: 40 }, () => make(jitter(random, [1, 2, 3], 2)));
  const cases: [Match[], RegExp][] = [
    [many((p) => match("plane", p, z)), /leave rotation_z, translation_x, translation_y free/],
    [many((p) => match("plane", p, random.index(2) ? x : z)), /leave translation_y free/],
    [many((p) => match("line", p, [1, 1, 0])), /leave translation along \(-?0.71, -?0.71, -?0.00\) free/],
    [many(([a]) => match("point", [a, 2, 3])), /leave rotation_x free/],
    [many(([a]) => match("point", [a, 2, 3], undefined, 0.005)), /leave rotation_x free/],
    [[match("point", x), match("point", scale(x, 3))], /leave rotation_x free/],
    [[match("point", y)], /leave rotation_x, rotation_y, rotation_z free/],
    [many((p) => match("plane", p, add(p, [-5, 0, 0]))), /leave rotation.* free/],
    [randomMatches(random, truth, ["line", "line", "plane"], 0), /leave rotation.* free/],
    [[{ ...match("point", x), weight: 0 }], /free/],
    [[], /free/],
  ];
  for (const [matches, reason] of cases) {
    for (const loss of ["l2", "tukey"] as const) assertRefused(registerMatches(matches, loss), reason);
  }
});

Deno.test("the robust losses survive 40% of gross outliers, and least squares does not", () => {
  for (let seed = 0; seed < 4; seed++) {
    const { matches, truth } = withOutliers(seed, 0.4, 20);
    assert.throws(() => assertPoseNear(accepted(registerMatches(matches)).parentFromChild, truth, 2, 0.4));
    for (const [loss, deg, m] of [["l1", 2, 0.4], ["huber", 4, 0.7], ["tukey", 1, 0.2]] as const) {
      assertPoseNear(accepted(registerMatches(matches, loss)).parentFromChild, truth, deg, m, loss);
    }
  }
});

Deno.test("among few planes, Tukey finds the pose past outliers with an honest sigma, and Huber is near or refuses", () => {
  const inside = Array.from({ length: 10 }, (_, seed) => {
    const random = new Random(seed), truth = randomPose(random);
    const matches = randomMatches(random, truth, new Array(20).fill("plane"), 0.01)
      .map((match, i) => i < 6 ? { ...match, child: scale(random.direction(), 8) } : match);
    const { parentFromChild, sigma } = accepted(registerMatches(matches, "tukey"));
    assertPoseNear(parentFromChild, truth, 0.5, 0.05);
    const huber = registerMatches(matches, "huber");
    if (isRefusal(huber)) assert.match(huber.reason, /tukey drops them/);
    else assertPoseNear(huber.parentFromChild, truth, 3, 0.3);
    return [...deltaBetween(parentFromChild, truth)].map((error, k) => Math.abs(error) < 2 * sigma[k]);
  }).flat();
  assert.ok(inside.filter(Boolean).length >= 0.85 * inside.length);
});

Deno.test("unrelated matches are refused by a robust loss", () => {
  const random = new Random(1), matches = randomMatches(random, IDENTITY, new Array(20).fill("point"), 0);
  const shuffled = matches.map((match, i) => ({ ...match, child: matches[(i + 1) % 20].child }));
  assertRefused(registerMatches(shuffled, "tukey"), /No pose fits half/);
});

Deno.test("exact matches stay exact under every loss, also when few, far off or tiny", () => {
  for (const [shift, size, constraints] of [[0, 1, 9], [5e6, 1, 40], [0, 1e-4, 40]]) {
    const random = new Random(5), truth = randomPose(random), far: Vec3 = [shift, -shift, 0];
    const matches = randomMatches(random, truth, randomKinds(random, constraints), 0)
      .map((match) => ({
        ...match,
        child: scale(match.child, size),
        parent: add(scale(match.parent, size), far),
      }));
    for (const loss of ["l2", "l1", "huber", "tukey"] as const) {
      const expected = { ...truth, translation: add(scale(truth.translation, size), far) };
      assertPoseNear(
        accepted(registerMatches(matches, loss)).parentFromChild,
        expected,
        1e-5,
        1e-6 * size,
        loss,
      );
    }
  }
});

Deno.test("the true error lies within two sigma about 95% of the time", () => {
  for (const [loss, trials] of [["l2", 200], ["huber", 50], ["tukey", 30]] as const) {
    const inside = Array.from({ length: trials }, (_, seed) => {
      const random = new Random(seed), truth = randomPose(random);
      // Off to one side, where a turn swings the child's origin.
      const moved = { ...IDENTITY, translation: scale(random.direction(), 30) };
      const matches = randomMatches(random, truth, randomKinds(random, 80), 0.1)
        .map((match) => ({ ...match, child: transform(moved, match.child) }));
      const { parentFromChild, sigma } = accepted(registerMatches(matches, loss));
      const expected = { ...truth, translation: transform(truth, scale(moved.translation, -1)) };
      return [...deltaBetween(parentFromChild, expected)].map((error, k) => Math.abs(error) < 2 * sigma[k]);
    }).flat();
    const share = inside.filter(Boolean).length / inside.length;
    assert.ok(share > 0.9 && share < 0.99, `${loss}: ${share}`);
  }
});

Deno.test("the curvature of the cost matches central differences, also where the matches fit badly", () => {
  const random = new Random(6), truth = randomPose(random), h = 1e-4;
  const moments = momentsOf(packMatches(randomMatches(random, truth, randomKinds(random, 12), 2)));
  const centred = { ...moments, childCentre: [0, 0, 0] as Vec3, parentCentre: [0, 0, 0] as Vec3 };
  const cost = (i: number, a: number, j: number, b: number) => {
    const delta = [0, 1, 2, 3, 4, 5].map((k) => (k === i ? a : 0) + (k === j ? b : 0));
    return quadratic(moments.sums, poseToRows(perturb(truth, delta)).flat().toSpliced(12, 3));
  };
  const expected = Array.from({ length: 36 }, (_, k) => {
    const i = Math.floor(k / 6), j = k % 6;
    return (cost(i, h, j, h) - cost(i, h, j, -h) - cost(i, -h, j, h) + cost(i, -h, j, -h)) / (8 * h * h);
  });
  assertClose(curvatureOf(centred, truth, 1), expected, 1e-3);
});

Deno.test("the library names a malformed match", () => {
  const point: Match = { kind: "point", child: [0, 0, 0], parent: [1, 0, 0] };
  for (const fault of [{ kind: "plane" }, { child: [0, NaN, 0] }, { weight: -1 }, { kind: "toString" }]) {
    assert.throws(
      () => registerMatches([point, { ...point, ...fault } as Match]),
      (error) => error instanceof InputError && error.message.startsWith("matches[1]: "),
    );
  }
});
