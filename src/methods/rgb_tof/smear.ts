/**
 * Tells from one image whether the camera moved during its exposure. Optics widen edges alike in all
 * directions; a smear widens them by its length across itself and not at all along itself. So the squared
 * width of the sharpest edges of each direction is fitted as `even² + (smear . normal)²`.
 */
import type { Image } from "../../geometry/frames.ts";
import { mean, quantile } from "../../geometry/statistics.ts";
import { EDGE, type Edges } from "../../kernels/image.ts";

const DIRECTIONS = 6;
/** Of each direction, the steepest edges are measured: this share of them, but at least and about this many. */
const STEEPEST_SHARE = 0.05;
const MEASURED = 60;
/** Slopes are ranked by the top bits of their floats, eight ranks to a doubling, from 2⁻¹⁵ to 2¹⁷. */
const RANKS = 256, FIRST_RANK = 8 * (127 - 15);
const MOST_RANKED = 30000;
/** The direction of a normal by the size of its x, and by whether its x and y differ in sign. */
const COSINE_STEPS = 128;
const DIRECTION_OF = new Uint8Array(2 * COSINE_STEPS + 2).map((_, i) => {
  const angle = Math.acos(Math.min(1, ((i >> 1) + 0.5) / COSINE_STEPS));
  return Math.round(DIRECTIONS * (i & 1 ? 1 - angle / Math.PI : angle / Math.PI)) % DIRECTIONS;
});
/** A profile has this many steps, of a third of a working pixel or one of the image's, whichever is longer. */
const STEPS = 16;
/** A smear counts once it is this share of the even width; in still scenes, texture gives up to about 0.7. */
const NOTICEABLE = 0.9;

/** Bilinear, on the green of a colour image. */
function valueAt({ width, channels, data }: Image, x: number, y: number): number {
  const column = x | 0, row = y | 0, right = x - column, down = y - row;
  const at = channels * (row * width + column) + (channels >> 1), below = at + channels * width;
  return (1 - down) * (data[at] + right * (data[at + channels] - data[at])) +
    down * (data[below] + right * (data[below + channels] - data[below]));
}

/** An edge's rise over its steepest slope, in steps of (dx, dy). */
function widthAt(image: Image, x: number, y: number, dx: number, dy: number): number {
  let last = valueAt(image, x - STEPS / 2 * dx, y - STEPS / 2 * dy), lowest = last, rise = 0, steepest = 0;
  for (let step = 1 - STEPS / 2; step <= STEPS / 2; step++) {
    const value = valueAt(image, x + step * dx, y + step * dy);
    steepest = Math.max(steepest, value - last);
    lowest = Math.min(lowest, last = value);
    rise = Math.max(rise, value - lowest);
  }
  return steepest > 0 ? rise / steepest : STEPS;
}

/** For each direction, the offsets of the records of some of its steepest edges. */
function steepestOf({ count, records }: Edges): number[][] {
  const bits = new Int32Array(records.buffer, records.byteOffset, records.length);
  const skip = Math.ceil(count / MOST_RANKED), stride = EDGE.stride * skip;
  const keys = new Uint16Array(Math.ceil(count / skip)), counts = new Int32Array(DIRECTIONS * RANKS);
  for (let i = 0, at = 0; i < keys.length; i++, at += stride) {
    const normal = Math.abs(records[at + EDGE.normalX]) * COSINE_STEPS | 0;
    const mirrored = (bits[at + EDGE.normalX] ^ bits[at + EDGE.normalY]) >>> 31;
    const rank = (bits[at + EDGE.slope] >> 20) - FIRST_RANK;
    counts[keys[i] = RANKS * DIRECTION_OF[2 * normal + mirrored] + rank]++;
  }
  const wanted = new Uint8Array(counts.length),
    steepest = Array.from({ length: DIRECTIONS }, (): number[] => []);
  for (let first = 0; first < counts.length; first += RANKS) {
    let total = 0;
    for (let key = first; key < first + RANKS; key++) total += counts[key];
    const most = Math.max(MEASURED, STEEPEST_SHARE * total);
    for (let key = first + RANKS - 1, taken = 0; key >= first && taken < most; taken += counts[key--]) {
      wanted[key] = 1;
    }
  }
  for (let i = 0; i < keys.length; i++) if (wanted[keys[i]]) steepest[keys[i] / RANKS | 0].push(stride * i);
  return steepest.map((edges) => edges.filter((_, i) => i % Math.ceil(edges.length / MEASURED / 1.5) === 0));
}

/** The smear's length in the image's own pixels, or 0 if there is none to speak of. */
export function smearOf(image: Image, edges: Edges): number {
  const { records } = edges, scaleX = image.width / edges.width, scaleY = image.height / edges.height;
  const step = Math.max(1, scaleX / 3), margin = STEPS / 2 * step + 2;
  const squares = steepestOf(edges).map((offsets) => {
    const widths: number[] = [];
    for (const at of offsets) {
      const x = (records[at + EDGE.x] + 0.5) * scaleX - 0.5, y = (records[at + EDGE.y] + 0.5) * scaleY - 0.5;
      if (Math.min(x, y, image.width - x, image.height - y) < margin) continue;
      widths.push(widthAt(image, x, y, step * records[at + EDGE.normalX], step * records[at + EDGE.normalY]));
    }
    return (quantile(widths, 0.2) * step) ** 2;
  });
  const [cosine, sine] = [Math.cos, Math.sin].map((wave) =>
    mean(squares.map((square, i) => square * wave(2 * Math.PI * i / DIRECTIONS)))
  );
  const smear2 = 4 * Math.hypot(cosine, sine), even2 = mean(squares) - smear2 / 2;
  return smear2 > NOTICEABLE ** 2 * even2 ? Math.sqrt(smear2) : 0;
}
