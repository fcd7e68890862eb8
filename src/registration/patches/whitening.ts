import { type Square, symmetricEigen } from "../../geometry/matrix.ts";

/** A matrix `W` for which `W' M W` is the identity, as far as the positive `M` has rank. */
export function whiteningOf(metric: Square): Square {
  const axes = symmetricEigen(metric), size = axes.length, floor = 1e-9 * axes[size - 1].value;
  return metric.map((_, i) => {
    const { value, vector } = axes[i % size];
    return vector[Math.floor(i / size)] / Math.sqrt(Math.max(value, floor));
  });
}
