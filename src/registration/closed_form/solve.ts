/**
 * The pose from point, line and plane matches, with no guess: the closed form, reweighted for a robust
 * loss on a scale from the median distance (Malis 2024). That scale needs more than half to be good.
 */
import { isRefusal, type Refusal } from "../../errors.ts";
import type { Pose } from "../../geometry/pose.ts";
import { clamp, MAD_TO_SIGMA, quantile } from "../../geometry/statistics.ts";
import { type Loss, robustWeights } from "./losses.ts";
import { distancesOf, type Matches, momentsOf } from "./matches.ts";
import { minimaOf } from "./minima.ts";
import type { Minimum } from "./reduction.ts";
import { choose } from "./ties.ts";
import { massOf, type Noise, sigmaOfMatches, sizeOfMatches } from "./uncertainty.ts";

export interface MatchFit {
  readonly parentFromChild: Pose;
  /** One standard deviation about, then along, the parent's axes; in radians and metres. */
  readonly sigma: readonly number[];
  /** The root mean square distance, under the final weights. */
  readonly rms: number;
  /** Every local minimum under the final weights, least cost first. */
  readonly minima: readonly Minimum[];
  /** Set when other minima fit as well, or when nothing shows the noise. */
  readonly note?: string;
}

const MOST_ROUNDS = 100;

/** The median, or a higher quantile, without the gross outliers: near half of them would drag it up. */
function typicalOf(distances: readonly number[], share: number): number {
  const gross = 10 * quantile(distances, share - 0.05);
  return quantile(distances.filter((distance) => distance <= gross), share);
}

/** Settles the weights of a loss, from those of `start`. */
function reweigh(matches: Matches, start: Matches, loss: Loss): Matches {
  const { count, kind, weight } = matches;
  const used = [...weight.keys()].filter((i) => i < count && weight[i] > 0);
  // A pose can fit any six constraints exactly, so among few matches the median would be zero.
  const share = clamp(9 / used.reduce((sum, i) => sum + kind[i], 0), 0.5, 1);
  let weighted = start, last: Float64Array | undefined;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const moments = momentsOf(weighted),
      distances = distancesOf(matches, minimaOf(moments)[0].parentFromChild);
    const typical = typicalOf(used.map((i) => distances[i]), share);
    const scale = Math.max(MAD_TO_SIGMA * typical, 1e-9 * sizeOfMatches(moments)), before = last;
    weighted = { ...matches, weight: robustWeights(distances, loss, scale).map((w, i) => w * weight[i]) };
    if (before && used.every((i) => Math.abs(distances[i] - before[i]) < 1e-3 * scale)) break;
    last = distances;
  }
  return weighted;
}

function weightsFor(matches: Matches, loss: Loss): Matches {
  if (loss === "l2") return matches;
  // Tukey's loss is not convex, and from the plain fit it keeps the outliers that pulled that fit.
  return reweigh(matches, loss === "tukey" ? reweigh(matches, matches, "l1") : matches, loss);
}

/** From the distances themselves, as the moments lose a small cost to rounding. */
function misfit(matches: Matches, pose: Pose): Noise & { rms: number } {
  const distances = distancesOf(matches, pose);
  let cost = 0, total = 0, spare = -6;
  for (let i = 0; i < matches.count; i++) {
    cost += matches.weight[i] * distances[i] ** 2;
    total += matches.weight[i];
    if (matches.weight[i] > 0) spare += matches.kind[i];
  }
  return { variance: cost / Math.max(1, spare), spare, rms: Math.sqrt(cost / total) };
}

export function solveMatches(matches: Matches, loss: Loss = "l2"): MatchFit | Refusal {
  if (!matches.weight.some((weight, i) => i < matches.count && weight > 0)) {
    return {
      reason: "No match has a weight above zero, so every rotation and translation is free. Add matches.",
    };
  }
  const weighted = weightsFor(matches, loss), moments = momentsOf(weighted), minima = minimaOf(moments);
  const extent = massOf(moments) * sizeOfMatches(moments) ** 2;
  const least = misfit(weighted, minima[0].parentFromChild);
  const { chosen, note } = choose(weighted, minima, least, extent), { parentFromChild } = chosen;
  // L1's weights pile up on the few matches that it fits exactly, which says nothing of the uncertainty.
  const judged = loss === "l1" ? reweigh(matches, weighted, "huber") : weighted;
  const noise = judged === weighted && chosen === minima[0] ? least : misfit(judged, parentFromChild);
  const sigma = sigmaOfMatches(judged === weighted ? moments : momentsOf(judged), parentFromChild, noise);
  if (isRefusal(sigma)) {
    const dropped = weighted.weight.filter((weight, i) => weight === 0 && matches.weight[i] > 0).length;
    return dropped > 0
      ? { reason: `${sigma.reason} The loss dropped ${dropped} as outliers; huber keeps all.` }
      : sigma;
  }
  const notes = [note, noise.spare > 0 ? undefined : "No match is to spare, so sigma cannot show the noise."];
  return {
    parentFromChild,
    sigma,
    rms: noise.rms,
    minima,
    note: notes.filter(Boolean).join(" ") || undefined,
  };
}
