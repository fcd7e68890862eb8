/**
 * Fuses what several scenes say of one pair, by weighted least squares on the pose and the time offset.
 * A wrong offset shifts a moving scene's pose along its motion, so scenes that move in different ways
 * separate the two, and a single one leaves that direction open. Assumes poses a few degrees apart.
 */
import { addScaled, apply, inner, outer, quadratic, scaled, type Square } from "../geometry/matrix.ts";
import { type Delta, deltaBetween, perturb, type Pose, type Separation } from "../geometry/pose.ts";
import type { Evidence, View } from "../methods/method.ts";
import { covarianceOf, holdWeak, widen } from "../registration/information.ts";

export interface TimeOffset {
  readonly value: number;
  readonly sigma: number;
}

/** What is assumed of an offset that nothing has revealed. */
export const UNKNOWN_OFFSET_SIGMA = 0.05;
/** An offset this certain counts as revealed. */
export const REVEALED_OFFSET_SIGMA = 0.005;

/** One solve's testimony. */
export interface Witness {
  readonly evidence: Evidence;
  /** The time offset at which the evidence holds. */
  readonly offset: number;
  /** How the pose depends on that offset; absent at rest. */
  readonly rate?: Delta;
  /** Witnesses of one scene share the weight of one. */
  readonly scene: unknown;
}

export interface Fused {
  readonly evidence: Evidence;
  readonly offset: TimeOffset;
  /** The sum of squared Mahalanobis distances that is left. */
  readonly misfit: number;
}

/** The share of a scene's variance that all scenes have in common: range bias and wrong intrinsics. */
const SHARED_VARIANCE = 0.12;
/** A witness that adds more misfit than this tells of another pose. */
const DISAGREEMENT = 40;
/** It makes the equations solvable without pulling on the answer. */
const VAGUE: Separation = { rotation: 3, translation: 10 };

/** A witness from a solve of these views, which were staged with the time offset `assumed`. */
export function witnessOf(
  evidence: Evidence,
  views: readonly View<unknown>[],
  assumed: number,
  scene: unknown,
): Witness {
  const motions = views.flatMap(({ motion }) => motion ?? []);
  if (motions.length === 0) return { evidence, offset: assumed, scene };
  const total = (parts: ArrayLike<number>[]): ArrayLike<number> => parts.reduce((a, b) => addScaled(a, b));
  const covariance = scaled(total(motions.map((motion) => motion.covariance)), views.length ** -2);
  return {
    evidence: { ...evidence, information: widen(evidence.information, covariance) },
    offset: assumed + (evidence.timeOffset?.change ?? 0),
    rate: scaled(total(motions.map(({ rate }) => rate)), 1 / views.length),
    scene,
  };
}

/** The pose that fits a witness's views, if the mount and the time offset are these. */
export function apparentPose({ rate, offset }: Witness, parentFromChild: Pose, trueOffset: number): Pose {
  return rate ? perturb(parentFromChild, scaled(rate, trueOffset - offset)) : parentFromChild;
}

interface Solved {
  readonly pose: Pose;
  readonly information: Square;
  readonly offset: TimeOffset;
  readonly misfit: number;
}

function solve(
  witnesses: readonly Witness[],
  prior: TimeOffset,
  weight: (witness: Witness) => number,
): Solved {
  const origin = witnesses[0].evidence.parentFromChild;
  // Normal equations in blocks: the pose, its coupling to the offset, and the offset less the prior's value.
  let hessian: Square = new Float64Array(36), pull: Square = new Float64Array(6), coupling = pull;
  let offsetHessian = prior.sigma ** -2, offsetPull = 0, misfit = 0;
  for (const witness of witnesses) {
    const information = scaled(witness.evidence.information, weight(witness));
    const rate = witness.rate ?? new Float64Array(6);
    const seen = addScaled(
      deltaBetween(origin, witness.evidence.parentFromChild),
      rate,
      witness.offset - prior.value,
    );
    const weighted = apply(information, seen);
    hessian = addScaled(hessian, information);
    pull = addScaled(pull, weighted);
    coupling = addScaled(coupling, apply(information, rate));
    offsetHessian += quadratic(information, rate);
    offsetPull += inner(rate, weighted);
    misfit += inner(seen, weighted);
    const own = witness.evidence.timeOffset;
    if (own) {
      const precision = weight(witness) / own.sigma ** 2, ahead = witness.offset - prior.value;
      offsetHessian += precision;
      offsetPull += precision * ahead;
      misfit += precision * ahead ** 2;
    }
  }
  const information = addScaled(hessian, outer(coupling), -1 / offsetHessian);
  const covariance = covarianceOf(information, VAGUE);
  const delta = apply(covariance, addScaled(pull, coupling, -offsetPull / offsetHessian));
  const change = (offsetPull - inner(coupling, delta)) / offsetHessian;
  const sigma = Math.sqrt(1 / offsetHessian + quadratic(covariance, coupling) / offsetHessian ** 2);
  return {
    pose: perturb(origin, delta),
    information,
    offset: { value: prior.value + change, sigma },
    misfit: misfit - inner(pull, delta) - offsetPull * change,
  };
}

/** Directions weaker than `weak` are held at `stored`. The newest witness comes first. */
export function fuse(
  witnesses: readonly Witness[],
  stored: Pose,
  prior: TimeOffset,
  weak: Separation,
): Fused {
  const looks = Map.groupBy(witnesses, ({ scene }) => scene);
  const { pose, information, offset, misfit } = solve(
    witnesses,
    prior,
    ({ scene }) => 1 / looks.get(scene)!.length,
  );
  const others = looks.size - 1;
  // Scenes that disagree by more than they claim widen the result by as much.
  const scatter = others === 0 ? 1 : Math.max(1, misfit / (6 * others));
  const estimate = holdWeak(
    stored,
    pose,
    scaled(information, 1 / (scatter * (1 + SHARED_VARIANCE * others))),
    weak,
  );
  return {
    evidence: { ...witnesses[0].evidence, ...estimate, timeOffset: undefined },
    offset: { value: offset.value, sigma: offset.sigma * Math.sqrt(scatter) },
    misfit,
  };
}

/**
 * The newest witness, which comes first, and the older ones that tell of the same pose. One dissenter
 * is passed over; two in a row mark a knock, before which nothing counts.
 */
export function agreeing<W extends Witness>(witnesses: readonly W[], prior: TimeOffset): W[] {
  const kept = witnesses.slice(0, 1);
  let misfit = 0, dissenters = 0;
  for (const witness of witnesses.slice(1)) {
    const together = solve([...kept, witness], prior, () => 1).misfit;
    if (together - misfit <= DISAGREEMENT) {
      kept.push(witness);
      [misfit, dissenters] = [together, 0];
    } else if (++dissenters === 2) break;
  }
  return kept;
}
