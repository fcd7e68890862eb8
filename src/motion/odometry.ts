/** How a lidar moved during a clip of sweeps: not at all, along a trajectory, or in a way that they do not show. */
import type { Refusal } from "../errors.ts";
import type { Clip, LidarFrame } from "../geometry/frames.ts";
import { addScaled, diagonal, quadratic, symmetricEigen } from "../geometry/matrix.ts";
import { sizeOf } from "../geometry/pose.ts";
import { DEGREE } from "../geometry/vector.ts";
import { FACET, facetsOf } from "./facets.ts";
import { fitBumps, fitSteady, stepSteady } from "./fit.ts";
import { type Matches, matchSweeps, type Sweeps } from "./matching.ts";
import { pointTimes, spanOf } from "./point_times.ts";
import { agreement, rangeImageOf } from "./range_image.ts";
import { BUMP_RATE, type Course, type Trajectory, velocityAt } from "./trajectory.ts";

/** `unchanged`: the sweeps are alike, but on bare ground or in a corridor so they would be when gliding. */
export type Odometry = "still" | "unchanged" | Trajectory | Refusal;

/** Slower than this, per second, a rover counts as parked: a tenth of a second then costs 0.03° and 2 mm. */
const CREEP = { rotation: 0.3 * DEGREE, translation: 0.02 };
const FEWEST_FACETS = 150;
const COARSE_FACETS = 700;
/** Of the facets that face any one way, this share must fit; people and vehicles may make up the rest. */
const LEAST_SUPPORT = 0.5;
/** A direction is fixed if the fitting facets that face it amount to this share of all. */
const LEAST_GRIP = 0.003;
/** Between two sweeps: the widest turn that is looked for, and the shifts that are tried when a fit is poor. */
const WIDEST_TURN_DEG = 20;
const SHIFTS = [0.7, 1.4, 2.1, 2.8, 3.6, 4.5].flatMap((shift) => [shift, -shift]);

export function sweepsOf(clip: Clip<LidarFrame>): Sweeps {
  const all = clip.frames.map(({ cloud, stamp }, index) => {
    const times = pointTimes(clip, index);
    return { facets: facetsOf(rangeImageOf(cloud, times)), lag: stamp - clip.frames[clip.key].stamp, times };
  });
  const keySpan = spanOf(all[clip.key].times);
  return {
    key: all[clip.key].facets,
    neighbours: all.filter((_, index) => index !== clip.key),
    keySpan,
    span: [all[0].lag + keySpan[0], all.at(-1)!.lag + keySpan[1]],
  };
}

interface Quality {
  /** The least share, over all directions, of the facets facing that way that fit. */
  readonly support: number;
  readonly worstDirection: Float64Array;
  /** The share of all facets that fit and face the weakest direction, and the share that fit at all. */
  readonly grip: number;
  readonly share: number;
}

function qualityOf({ met, fitting }: Matches): Quality {
  const count = met[0] + met[4] + met[8], trifle = diagonal([1, 1, 1].map(() => LEAST_GRIP * count + 1));
  const fitted = fitting.reduce((a, b) => addScaled(a, b)),
    all = addScaled(met, trifle),
    good = addScaled(fitted, trifle);
  // Dinkelbach's iteration finds the direction with the least ratio.
  let support = 1, worstDirection: Float64Array = new Float64Array(3);
  for (let step = 0; step < 3; step++) {
    worstDirection = symmetricEigen(addScaled(good, all, -support))[0].vector;
    support = quadratic(good, worstDirection) / quadratic(all, worstDirection);
  }
  // One thing alone may be moving itself, so the two neighbouring slices that hold best do not count.
  const [{ value: hold, vector: weakest }] = symmetricEigen(fitted),
    holds = fitting.map((slice) => quadratic(slice, weakest));
  const best = Math.max(...holds.map((own, i) => own + holds.at(i - 1)!));
  return {
    support,
    worstDirection,
    grip: (hold - best) / (count + 1),
    share: (fitted[0] + fitted[4] + fitted[8]) / (count + 1),
  };
}

function creeps(course: Course, leeway: number): boolean {
  const { rotation, translation } = sizeOf(velocityAt(course, 0));
  return rotation < leeway * CREEP.rotation && translation < leeway * CREEP.translation;
}

/** How far a steady course moves the matched facets: the root mean square, in their own sigmas. */
function disturbanceOf({ slices, met }: Matches, steady: Course): number {
  const squares = slices.reduce(
    (sum, { hessian, terms }) => sum + terms[0] ** 2 * quadratic(hessian, steady),
    0,
  );
  return Math.sqrt(squares / (met[0] + met[4] + met[8] + 1));
}

/** Whether the misfits lie in a few directions only, as when someone walks by. */
function confined({ misfits, met }: Matches): boolean {
  const elsewhere = misfits.toSorted().subarray(0, -4).reduce((sum, count) => sum + count);
  return elsewhere < 0.003 * (met[0] + met[4] + met[8]);
}

/** The best steady course: from the turn that lines the ranges up and, if that fits poorly, from longer strides. */
function findSteady(sweeps: Sweeps, stride: number): Course {
  const [{ facets, lag }] = sweeps.neighbours, perStep = 1 / (BUMP_RATE * lag);
  const scores = Array.from(
    { length: 2 * WIDEST_TURN_DEG + 1 },
    (_, i) => agreement(sweeps.key.image, facets.image, WIDEST_TURN_DEG - i, 0.3),
  );
  const turn = (scores.indexOf(Math.max(...scores)) - WIDEST_TURN_DEG) * DEGREE;
  const attempt = (start: Course): { course: Course; quality: Quality; score: number } => {
    const course = fitSteady(sweeps, start, stride),
      matches = matchSweeps(sweeps, course, { slack: 0.04, stride });
    const quality = qualityOf(matches);
    return { course, quality, score: quality.support * Math.sqrt(Math.max(0, quality.grip)) };
  };
  const first = attempt(Float64Array.of(0, 0, turn * perStep, 0, 0, 0));
  let best = first;
  for (const shift of [0, ...SHIFTS]) {
    if (best.quality.support > 0.7) break;
    const along = first.quality.worstDirection.map((part) => part * shift * perStep);
    const other = attempt(Float64Array.of(0, 0, shift === 0 ? 0 : first.course[2], ...along));
    if (other.score > best.score) best = other;
  }
  return best.course;
}

function estimate(clip: Clip<LidarFrame>): Odometry {
  const sweeps = sweepsOf(clip), { key, neighbours } = sweeps, count = key.records.length / FACET.stride;
  if (count < FEWEST_FACETS) {
    const alike = neighbours.every(({ facets }) => agreement(key.image, facets.image, 0, 0.1) > 0.6);
    return alike ? "unchanged" : { reason: "its sweeps show too few surfaces to follow" };
  }
  const stride = Math.ceil(count / COARSE_FACETS) | 1, rest = new Float64Array(6);
  const atRest = matchSweeps(sweeps, rest, { slack: 0.005, stride }), resting = qualityOf(atRest);
  const step = stepSteady(atRest, rest), alike = resting.support > 0.7 || confined(atRest);
  if (alike && resting.grip > LEAST_GRIP && creeps(step, 1)) return "still";
  // A step wanders along what the scene leaves free, so there it is judged by how far it moves the facets.
  const quiet = resting.share > 0.8 && disturbanceOf(atRest, step) < 0.2;
  if (alike && resting.grip <= LEAST_GRIP && quiet) return "unchanged";

  const trajectory = fitBumps(sweeps, findSteady(sweeps, stride), stride), { course } = trajectory;
  const { support, grip } = qualityOf(matchSweeps(sweeps, course, { slack: 0.01, stride }));
  // A whole trajectory is noisier than one steady speed.
  if (grip > LEAST_GRIP && support > LEAST_SUPPORT) return creeps(course, 2) ? "still" : trajectory;
  if (quiet) return "unchanged";
  return {
    reason: support > LEAST_SUPPORT
      ? "the scene does not fix its motion"
      : "the motion is too violent, or too much else moves",
  };
}

const known = new WeakMap<Clip<LidarFrame>, Odometry>();

/** Computed once for a clip of at least two sweeps. A refusal's reason is a clause about the lidar. */
export function odometryOf(clip: Clip<LidarFrame>): Odometry {
  if (!known.has(clip)) known.set(clip, estimate(clip));
  return known.get(clip)!;
}
