/** Refits an outline at the image's full resolution, to the steepest change along each of its normals. */
import type { Image } from "../../geometry/frames.ts";
import type { Projector } from "../../geometry/lens.ts";
import { clamp, median, robustSigma } from "../../geometry/statistics.ts";
import { type Cone, fitCone, type Spoke, spokesOf } from "./cone.ts";

const SPOKES = 180;
/** Samples on either side of the outline, half a step apart. */
const HALF = 6;

/** Adds the colour at a place, interpolated, to three values of `sums`. */
function addColour(
  { width, height, channels, data }: Image,
  x: number,
  y: number,
  sums: Float64Array,
  to: number,
): void {
  const u = clamp(x, 0, width - 1.001), v = clamp(y, 0, height - 1.001), a = u % 1, b = v % 1;
  const first = channels * (Math.floor(v) * width + Math.floor(u)), below = channels * width;
  for (let k = 0, at = first; k < channels; k++, at++) {
    sums[to + k] += (1 - b) * ((1 - a) * data[at] + a * data[at + channels]) +
      b * ((1 - a) * data[at + below] + a * data[at + below + channels]);
  }
}

const profile = new Float64Array(3 * (2 * HALF + 1)), slopes = new Float64Array(2 * HALF + 1);

function edgeOn(
  image: Image,
  { x, y, normalX, normalY }: Spoke,
  step: number,
): { gap: number; slope: number } {
  profile.fill(0);
  for (let i = 0; i <= 2 * HALF; i++) {
    const out = (i - HALF) * step / 2;
    for (let aside = -step; aside <= step; aside += step) {
      addColour(
        image,
        x + out * normalX - aside * normalY,
        y + out * normalY + aside * normalX,
        profile,
        3 * i,
      );
    }
  }
  let best = HALF;
  for (let i = 1; i < 2 * HALF; i++) {
    let sum = 0;
    for (let k = 0; k < 3; k++) sum += (profile[3 * i + 3 + k] - profile[3 * i - 3 + k]) ** 2;
    slopes[i] = Math.sqrt(sum);
  }
  for (let i = 1; i < 2 * HALF; i++) if (slopes[i] > slopes[best]) best = i;
  if (best === 1 || best === 2 * HALF - 1) return { gap: NaN, slope: 0 };
  const [before, slope, after] = slopes.subarray(best - 1);
  return { gap: (best - HALF + (before - after) / (2 * (before - 2 * slope + after))) * step / 2, slope };
}

/** `coarseness` is the size, in this image's pixels, of those in which the cone was found. */
export function sharpen(cone: Cone, image: Image, projector: Projector, coarseness: number): Cone {
  for (const step of [coarseness, Math.max(1, coarseness / 2)]) {
    const spokes = spokesOf(cone, projector, SPOKES),
      edges = spokes.map((spoke) => edgeOn(image, spoke, step));
    // Where the ball and its background look alike, the steepest change is noise.
    const faint = 0.15 * median(edges.map(({ slope }) => slope));
    const gaps = edges.map(({ gap, slope }) => slope > faint ? gap : NaN);
    const reach = Math.max(0.5, 4 * robustSigma(gaps.filter(Number.isFinite), 0));
    cone = fitCone(cone, spokes, gaps, reach) ?? cone;
  }
  return cone;
}
