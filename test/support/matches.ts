/** Seeded matching problems after Malis (2024), and an oracle that shares no code with the closed form. */
import { solvePositive } from "../../src/geometry/matrix.ts";
import { invert, perturb, type Pose, transform } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { expRotation, NO_ROTATION, rotate, rotationFromQuaternion } from "../../src/geometry/rotation.ts";
import { add, cross, dot, normalize, scale, subtract, type Vec3 } from "../../src/geometry/vector.ts";
import { KIND, type Match, packMatches } from "../../src/registration/closed_form/matches.ts";
import { solveMatches } from "../../src/registration/closed_form/solve.ts";

export const AXES: Vec3[] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

export function randomPose(random: Random): Pose {
  const [x, y, z, w] = [0, 0, 0, 0].map(() => random.normal());
  const shift = () => random.between(-10, 10);
  return { rotation: rotationFromQuaternion({ x, y, z, w }), translation: [shift(), shift(), shift()] };
}

export function jitter(random: Random, point: Vec3, sigma: number) {
  return add(point, [random.normal(sigma), random.normal(sigma), random.normal(sigma)]);
}

/** Kinds that add up to this many constraints. */
export function randomKinds(random: Random, constraints: number) {
  const kinds: Match["kind"][] = [];
  for (; constraints > 0; constraints -= KIND[kinds.at(-1)!]) {
    kinds.push((["plane", "line", "point"] as const)[random.index(Math.min(3, constraints))]);
  }
  // Two points and nothing else leave a turn free.
  return kinds.length === 2 && kinds[0] === "point" ? [kinds[0], "line", "plane"] as const : kinds;
}

/** Child points within 10 m. */
export function randomMatches(
  random: Random,
  truth: Pose,
  kinds: readonly Match["kind"][],
  noise: number,
): Match[] {
  return kinds.map((kind) => {
    const child = scale(random.direction(), 10 * Math.cbrt(random.next())), direction = random.direction();
    const slide =
      { point: [0, 0, 0] as Vec3, line: direction, plane: cross(direction, random.direction()) }[kind];
    const parent = add(transform(truth, child), scale(slide, random.between(-3, 3)));
    return { kind, child: jitter(random, child, noise), parent, direction };
  });
}

/** Points on three planes that meet 12 m behind the parent along each normal, so both sensors face them. */
export function cornerMatches(
  random: Random,
  truth: Pose,
  normals: Vec3[],
  each: number,
  noise: number,
): Match[] {
  return normals.flatMap((direction) =>
    Array.from({ length: each }, () => {
      const parent = scale(direction, -18);
      const point = add(parent, scale(cross(direction, random.direction()), random.between(0, 10)));
      return {
        kind: "plane",
        child: jitter(random, transform(invert(truth), point), noise),
        parent,
        direction,
      };
    })
  );
}

const repeat = (kind: Match["kind"], count: number) => new Array<Match["kind"]>(count).fill(kind);
type Family = (random: Random, truth: Pose, noise: number) => Match[];

export const FAMILIES: Record<string, Family> = {
  "7 to 40 constraints": (r, truth, noise) => randomMatches(r, truth, randomKinds(r, 7 + r.index(34)), noise),
  "6 constraints": (r, truth, noise) => randomMatches(r, truth, randomKinds(r, 6), noise),
  "6 planes": (r, truth, noise) => randomMatches(r, truth, repeat("plane", 6), noise),
  "half turns": (r, { translation }, noise) => {
    const rotation = expRotation(scale(AXES[r.index(6)] ?? r.direction(), Math.PI));
    return randomMatches(r, { rotation, translation }, randomKinds(r, 7 + r.index(14)), noise);
  },
  "points alone": (r, truth, noise) => randomMatches(r, truth, repeat("point", 3 + r.index(10)), noise),
  "nearly all points": (r, truth, noise) => {
    const weight = 10 ** -r.between(0, 10),
      others = randomMatches(r, truth, randomKinds(r, 1 + r.index(2)), noise);
    return [
      ...randomMatches(r, truth, repeat("point", 3 + r.index(30)), noise),
      ...others.map((m) => ({ ...m, weight })),
    ];
  },
  "square corners": (r, truth, noise) => {
    const turn = r.index(2) ? randomPose(r).rotation : NO_ROTATION;
    return cornerMatches(r, truth, AXES.map((axis) => rotate(turn, axis)), 3 + r.index(8), noise);
  },
  "upright corners": (r, truth, noise) => {
    const wall = rotate(expRotation([0, 0, r.between(1, 2.1)]), AXES[0]);
    return cornerMatches(r, truth, [AXES[0], wall, AXES[2]], 3 + r.index(8), noise);
  },
  "weights from 0.01 to 100": (r, truth, noise) =>
    randomMatches(r, truth, randomKinds(r, 12 + r.index(20)), noise).map((m) => ({
      ...m,
      weight: 100 ** r.between(-1, 1),
    })),
  "half of them wrong": (r, truth, noise) =>
    [truth, randomPose(r)].flatMap((pose) => randomMatches(r, pose, randomKinds(r, 7 + r.index(8)), noise)),
};

/** Every match as planes: one for a plane, two for a line, three for a point. */
function asPlanes(matches: Match[]) {
  return matches.flatMap(({ kind, child, parent, direction, weight = 1 }) => {
    const side = direction && normalize(cross(direction, [0.3, 0.5, 0.81]));
    const normals = kind === "point"
      ? AXES
      : kind === "plane"
      ? [direction!]
      : [side!, cross(direction!, side!)];
    return normals.map((normal) => ({ child, parent, normal: scale(normal, Math.sqrt(weight)) }));
  });
}

function linearize(planes: ReturnType<typeof asPlanes>, pose: Pose) {
  const hessian = new Float64Array(36), gradient = new Float64Array(6);
  let cost = 0;
  for (const { child, parent, normal } of planes) {
    const turned = rotate(pose.rotation, child),
      error = dot(normal, subtract(add(turned, pose.translation), parent));
    const lever = cross(turned, normal),
      row = [lever[0], lever[1], lever[2], normal[0], normal[1], normal[2]];
    for (let i = 0; i < 6; i++) {
      gradient[i] -= row[i] * error;
      for (let j = 0; j <= i; j++) hessian[6 * i + j] += row[i] * row[j];
    }
    cost += error ** 2;
  }
  return { pose, cost, hessian, gradient };
}

export function costOf(matches: Match[], pose: Pose) {
  return linearize(asPlanes(matches), pose).cost;
}

/** Where Levenberg-Marquardt ends from each of many random poses. */
export function oracle(matches: Match[], random: Random, starts: number, rounds = 60) {
  const planes = asPlanes(matches);
  return Array.from({ length: starts }, () => {
    let here = linearize(planes, randomPose(random));
    for (let round = 0, damping = 1e-3; round < rounds && damping < 1e6; round++) {
      const damped = here.hessian.slice();
      for (let i = 0; i < 36; i += 7) damped[i] *= 1 + damping;
      const there = linearize(
        planes,
        perturb(here.pose, solvePositive(damped, here.gradient) ?? new Float64Array(6)),
      );
      const gain = here.cost - there.cost;
      if (gain > 0) here = there;
      if (Math.abs(gain) < 1e-12 * here.cost + 1e-18) break;
      damping *= gain > 0 ? 0.2 : 5;
    }
    return here;
  });
}

/** How many problems of each family the solver answers at the oracle's least cost. A refusal is a miss. */
export function raceOracle(each: number, starts: number) {
  return Object.entries(FAMILIES).map(([family, make], index) => {
    const missed = Array.from({ length: each }, (_, i) => 100_000 * index + i).filter((seed) => {
      const random = new Random(seed), matches = make(random, randomPose(random), [0, 0.01, 0.2][seed % 3]);
      const fit = solveMatches(packMatches(matches));
      const least = Math.min(...oracle(matches, random, starts).map(({ cost }) => cost));
      return "reason" in fit || costOf(matches, fit.parentFromChild) > least * (1 + 1e-7) + 1e-10;
    });
    return { family, missed };
  });
}

/** A hundred matches with 0.2 m of noise, of which this share is moved by up to `amplitude`. */
export function withOutliers(seed: number, share: number, amplitude: number) {
  const random = new Random(seed), truth = randomPose(random), kinds = randomKinds(random, 300).slice(0, 100);
  const matches = randomMatches(random, truth, kinds, 0.2).map((match, i) => {
    const error = scale(random.direction(), amplitude * random.between(0.5, 1));
    return i < 100 * share ? { ...match, child: add(match.child, error) } : match;
  });
  return { matches, truth };
}
