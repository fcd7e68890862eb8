/** The median absolute deviation of a normal distribution, times this, is its standard deviation. */
export const MAD_TO_SIGMA = 1.4826;

export function mean(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum / values.length;
}

/** Interpolates between the two nearest ranks; NaN for no values. */
export function quantile(values: ArrayLike<number>, share: number): number {
  if (values.length === 0) return NaN;
  const sorted = Float64Array.from(values).sort();
  const rank = share * (sorted.length - 1);
  const below = sorted[Math.floor(rank)], above = sorted[Math.ceil(rank)];
  return below === above ? below : below + (above - below) * (rank % 1);
}

export function median(values: ArrayLike<number>): number {
  return quantile(values, 0.5);
}

/** A standard deviation that outliers do not sway. */
export function robustSigma(values: ArrayLike<number>, centre: number = median(values)): number {
  return MAD_TO_SIGMA * median(Float64Array.from(values, (value) => Math.abs(value - centre)));
}

export function clamp(value: number, low: number, high: number): number {
  return Math.min(high, Math.max(low, value));
}
