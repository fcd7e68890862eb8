/** How a lidar moved during a clip of sweeps: not at all, along a trajectory, or in a way that they do not show. */
import type { Refusal } from "../errors.ts";
import type { Clip, LidarFrame } from "../geometry/frames.ts";
import { addScaled, outer } from "../geometry/matrix.ts";
import { sizeOf } from "../geometry/pose.ts";
import { DEGREE } from "../geometry/vector.ts";
import { FACET, facetsOf } from "./facets.ts";
import { fitBumps, fitSteady, stepSteady } from "./fit.ts";
import { matchSweeps, type Sweeps } from "./matching.ts";
import { pointTimes, spanOf } from "./point_times.ts";
import { confined, disturbanceOf, type Quality, qualityOf } from "./quality.ts";
import { agreement, rangeImageOf } from "./range_image.ts";
import { type Course, shakingOf, type Trajectory } from "./trajectory.ts";

/** `unchanged`: the sweeps are alike, but on bare ground or in a corridor so they would be when gliding. */
export type Odometry = "still" | "unchanged" | Trajectory | Refusal;

/** Slower than this, per second, a rover counts as parked: a tenth of a second then costs 0.03° and 2 mm. */
const CREEP = { rotation: 0.3 * DEGREE, translation: 0.02 };
/** A larger fastest wave is a sign of shaking that is faster still, and is then misread. */
const WORST_SHAKING = 0.4 * DEGREE;
/** A sweep from across a longer gap in a recording says nothing of this moment. */
const LONGEST_LAG = 60;
const FEWEST_FACETS = 150;
const COARSE_FACETS = 700;
/** Of the facets that face any one way, this share must fit; people and vehicles may make up the rest. */
const LEAST_SUPPORT = 0.5;
/** With this share, no other course is looked for. */
const GOOD_SUPPORT = 0.7;
/** A direction is fixed if fitting facets amount to this share of all, besides those of one van. */
const LEAST_GRIP = 0.003;
/**
 * A street may show little that faces along it. Above any speed that passers-by could feign, it is enough
 * that a second thing bears the first out; the speed is then doubted by a share of itself.
 */
const STREET = { speed: 6, grip: 0.0002, doubt: 0.04 };
/** Between two sweeps: the widest turn that is looked for, and the shifts that are tried when a fit is poor. */
const WIDEST_TURN_DEG = 20;
const SHIFTS = [0.7, 1.4, 2.1, 2.8, 3.6, 4.5].flatMap((shift) => [shift, -shift]);

export function sweepsOf(clip: Clip<LidarFrame>): Sweeps {
  const all = clip.frames.map(({ cloud, stamp }, index) => {
    const times = pointTimes(clip, index);
    return { facets: facetsOf(rangeImageOf(cloud, times)), lag: stamp - clip.frames[clip.key].stamp, times };
  });
  const keySpan = spanOf(all[clip.key].times), near = all.filter(({ lag }) => Math.abs(lag) <= LONGEST_LAG);
  return {
    key: all[clip.key].facets,
    neighbours: near.filter(({ lag }) => lag !== 0),
    keySpan,
    span: [near[0].lag + keySpan[0], near.at(-1)!.lag + keySpan[1]],
  };
}

function creeps(course: Course, leeway: number): boolean {
  const { rotation, translation } = sizeOf(course);
  return rotation < leeway * CREEP.rotation && translation < leeway * CREEP.translation;
}

/** The steady course that lines up the ranges by a turn alone. */
function guessTurn({ key, neighbours: [{ facets, lag }] }: Sweeps): Course {
  const shifts = Array.from({ length: 2 * WIDEST_TURN_DEG + 1 }, (_, i) => i - WIDEST_TURN_DEG);
  const scores = shifts.map((shift) => agreement(key.image, facets.image, -shift, 0.3));
  return Float64Array.of(0, 0, shifts[scores.indexOf(Math.max(...scores))] * DEGREE / lag, 0, 0, 0);
}

function scoreOf({ support, narrowGrip }: Quality): number {
  return support * Math.sqrt(Math.max(0, narrowGrip));
}

/** The best steady course from starts along the direction that a first one fits worst, and from rest. */
function searchSteady(sweeps: Sweeps, first: Course, direction: Float64Array, stride: number): Course {
  let best = { course: first, score: -1 };
  for (const shift of [0, ...SHIFTS]) {
    const velocity = direction.map((part) => part * shift / sweeps.neighbours[0].lag);
    const course = fitSteady(sweeps, Float64Array.of(0, 0, shift === 0 ? 0 : first[2], ...velocity), stride);
    const quality = qualityOf(matchSweeps(sweeps, course, { slack: 0.04, stride }));
    if (scoreOf(quality) > best.score) best = { course, score: scoreOf(quality) };
    if (quality.support > GOOD_SUPPORT && quality.narrowGrip > LEAST_GRIP) break;
  }
  return best.course;
}

function follow(sweeps: Sweeps, stride: number): Quality & { trajectory: Trajectory } {
  const finish = (steady: Course): Quality & { trajectory: Trajectory } => {
    const trajectory = fitBumps(sweeps, steady, stride);
    return { ...qualityOf(matchSweeps(sweeps, trajectory.course, { slack: 0.01, stride: 1 })), trajectory };
  };
  const steady = fitSteady(sweeps, guessTurn(sweeps), stride), first = finish(steady);
  if (first.support > GOOD_SUPPORT) return first;
  const second = finish(searchSteady(sweeps, steady, first.worstDirection, stride));
  return scoreOf(second) > scoreOf(first) ? second : first;
}

function estimate(clip: Clip<LidarFrame>): Odometry {
  const sweeps = sweepsOf(clip), { key, neighbours } = sweeps, count = key.records.length / FACET.stride;
  if (count < FEWEST_FACETS) {
    const alike = neighbours.every(({ facets }) => agreement(key.image, facets.image, 0, 0.15) > 0.75);
    return alike ? "unchanged" : { reason: "its sweeps show too few surfaces to follow" };
  }
  const stride = Math.ceil(count / COARSE_FACETS) | 1, rest = new Float64Array(6);
  const atRest = matchSweeps(sweeps, rest, { slack: 0.005, stride }), resting = qualityOf(atRest);
  const step = stepSteady(atRest, rest), alike = resting.support > GOOD_SUPPORT || confined(atRest);
  if (alike && resting.narrowGrip > LEAST_GRIP && creeps(step, 1)) return "still";
  // A step wanders along what the scene leaves free, so there it is judged by how far it moves the facets.
  const quiet = resting.share > 0.8 && disturbanceOf(atRest, step) < 0.2;
  if (alike && resting.narrowGrip <= LEAST_GRIP && quiet) return "unchanged";

  const { trajectory, support, grip, narrowGrip } = follow(sweeps, stride), { course } = trajectory;
  const followed = support > LEAST_SUPPORT && shakingOf(course) < WORST_SHAKING;
  // A whole trajectory is noisier than one steady speed.
  if (followed && grip > LEAST_GRIP) return creeps(course, 2) ? "still" : trajectory;
  if (quiet) return "unchanged";
  if (!followed) return { reason: "the motion is too violent, or too much else moves" };
  if (narrowGrip < STREET.grip || sizeOf(course).translation < STREET.speed) {
    return { reason: "the scene does not fix its motion" };
  }
  const doubt = outer(course.map((value, i) => i >= 3 && i < 6 ? STREET.doubt * value : 0));
  return { ...trajectory, covariance: addScaled(trajectory.covariance, doubt) };
}

const known = new WeakMap<Clip<LidarFrame>, Odometry>();

/** Computed once for a clip of at least two sweeps. A refusal's reason is a clause about the lidar. */
export function odometryOf(clip: Clip<LidarFrame>): Odometry {
  if (!known.has(clip)) known.set(clip, estimate(clip));
  return known.get(clip)!;
}
