/** Cuts the ToF image into cells, to find where the cameras overlap and to spread the samples over it. */
import type { TofFrame } from "../../geometry/frames.ts";
import { type Lens, Projector } from "../../geometry/lens.ts";
import { type Pose, transformPoints } from "../../geometry/pose.ts";
import { quantile } from "../../geometry/statistics.ts";
import { EDGE, type Edges } from "../../kernels/image.ts";

/** Cells a side. */
export const CELLS = 32;
/** Where a cell has no depth, it is taken to lie this far away. */
const ASSUMED_DEPTH = 3;

/** With this many edges for each sample, only a quarter of the faintest share, mostly noise, are candidates. */
const PLENTY = 3, FAINT_SHARE = 0.6;

/** Of a place given as shares of the image's width and height. */
export function cellOf(x: number, y: number): number {
  return CELLS * (CELLS * y | 0) + (CELLS * x | 0);
}

/** Which cells the camera sees, and as packed triples the points at the middle of those that have a depth. */
export function overlapOf(
  { lens, depth }: TofFrame,
  cameraLens: Lens,
  cameraFromTof: Pose,
): { inView: Uint8Array; surface: Float32Array } {
  const own = new Projector(lens), camera = new Projector(cameraLens), out = new Float64Array(2);
  const inView = new Uint8Array(CELLS * CELLS), measured = new Uint8Array(inView.length);
  const points = new Float32Array(3 * inView.length).fill(NaN);
  for (let cell = 0; cell < inView.length; cell++) {
    const u = (cell % CELLS + 0.5) * lens.width / CELLS | 0,
      v = ((cell / CELLS | 0) + 0.5) * lens.height / CELLS | 0;
    if (!own.unproject(u, v, out)) continue;
    const z = depth[v * lens.width + u] || ASSUMED_DEPTH;
    measured[cell] = +(depth[v * lens.width + u] > 0);
    points[3 * cell] = out[0] * z;
    points[3 * cell + 1] = out[1] * z;
    points[3 * cell + 2] = z;
  }
  const seen = transformPoints(cameraFromTof, points);
  let count = 0;
  for (let cell = 0; cell < inView.length; cell++) {
    if (!camera.project(seen[3 * cell], seen[3 * cell + 1], seen[3 * cell + 2], out)) continue;
    if (out[0] < 0 || out[1] < 0 || out[0] > cameraLens.width - 1 || out[1] > cameraLens.height - 1) continue;
    inView[cell] = 1;
    if (measured[cell]) points.copyWithin(3 * count++, 3 * cell, 3 * cell + 3);
  }
  return { inView, surface: points.slice(0, 3 * count) };
}

/**
 * About `most` edges that have a depth beside them. Crowded cells, where the edges are noise or far clutter,
 * are thinned; sparse ones give all that they have. `withDepth` counts such edges in the whole image.
 */
export function chooseEdges(
  { lens, depth }: TofFrame,
  edges: Edges,
  inView: Uint8Array,
  most: number,
): { chosen: Int32Array; withDepth: number } {
  const { records, count } = edges, scaleX = lens.width / edges.width, scaleY = lens.height / edges.height;
  const cells = new Int16Array(count).fill(-1), counts = new Int32Array(inView.length);
  const { width } = lens, perColumn = 1 / edges.width, perRow = 1 / edges.height;
  const faint = count > PLENTY * most ? slopeQuantile(edges, FAINT_SHARE) : 0;
  let withDepth = 0;
  for (let i = 0, at = 0; i < count; i++, at += EDGE.stride) {
    if (i & 3 && records[at + EDGE.slope] < faint) continue;
    const x = records[at + EDGE.x], y = records[at + EDGE.y];
    const pixel = ((y + 0.5) * scaleY | 0) * width + ((x + 0.5) * scaleX | 0);
    const step = 2 + 2 * (width - 1) * +(Math.abs(records[at + EDGE.normalX]) < Math.SQRT1_2);
    if (!(depth[pixel - step] + depth[pixel + step] > 0)) continue;
    withDepth++;
    const cell = cellOf(x * perColumn, y * perRow);
    if (inView[cell]) counts[cells[i] = cell]++;
  }
  const quota = quotaFor(counts, most), credits = counts.map((count) => count >> 1);
  const chosen = new Int32Array(most + 2 * counts.length);
  let taken = 0;
  for (let i = 0; i < count; i++) {
    const cell = cells[i];
    if (cell < 0 || (credits[cell] += quota) < counts[cell]) continue;
    credits[cell] -= counts[cell];
    chosen[taken++] = i;
  }
  return { chosen: chosen.subarray(0, taken), withDepth };
}

function slopeQuantile({ count, records }: Edges, share: number): number {
  const some = new Float32Array(256).map((_, i) => records[EDGE.stride * (i * count >> 8) + EDGE.slope]);
  return quantile(some, share);
}

/** The least limit on each count that leaves `total` in all. */
function quotaFor(counts: Int32Array, total: number): number {
  let quota = 0;
  for (let sum = 0, above = 1; sum < total && above > 0; quota++) {
    above = 0;
    for (let cell = 0; cell < counts.length; cell++) above += +(counts[cell] > quota);
    sum += above;
  }
  return quota;
}
