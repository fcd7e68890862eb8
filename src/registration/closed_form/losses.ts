/** The M-estimators of Malis (2024), as weights for iteratively reweighted least squares. */
import { robustSigma } from "../../geometry/statistics.ts";

export const LOSSES = ["l2", "l1", "huber", "tukey"] as const;
export type Loss = typeof LOSSES[number];

/** Each takes a distance in standard deviations. L1 is rounded off at zero, where it has no slope. */
const WEIGHTS: Record<Loss, (distance: number) => number> = {
  l2: () => 1,
  l1: (distance) => 1 / Math.max(distance, 1e-3),
  huber: (distance) => Math.min(1, 1.2107 / distance),
  tukey: (distance) => Math.max(0, 1 - (distance / 4.6851) ** 2) ** 2,
};

/** `scale` is the standard deviation of the good matches; by default from the median distance. */
export function robustWeights(
  distances: Float64Array,
  loss: Loss,
  scale: number = robustSigma(distances, 0),
): Float64Array {
  const weigh = WEIGHTS[loss];
  return distances.map((distance) => weigh(distance === 0 ? 0 : Math.abs(distance) / scale));
}
