/** Lifts the ToF's edge pixels to 3D samples. */
import type { TofFrame } from "../../geometry/frames.ts";
import { type Lens, Projector } from "../../geometry/lens.ts";
import { invert, type Pose } from "../../geometry/pose.ts";
import { quantile } from "../../geometry/statistics.ts";
import { edgeCovariances } from "../../kernels/edge_match.ts";
import { SAMPLE } from "../../kernels/edge_records.ts";
import { EDGE, type Edges } from "../../kernels/image.ts";
import { cellOf } from "./cells.ts";
import { DEPTH_MARGIN, DepthReader } from "./depth.ts";

/** A sample whose place in the camera's image is less certain than this, in px, is dropped. */
const MOST_PARALLAX_SIGMA = 1.5;
/** The share of the samples, the steepest, that the coarse search uses. */
const STRONG_SHARE = 0.4;

/** A step by which to visit all of `count` items so that any run of them is spread evenly. */
function goldenStep(count: number): number {
  const coprime = (a: number, b: number): boolean => b === 0 ? a === 1 : coprime(b, a % b);
  let step = Math.ceil(0.381966 * count);
  while (!coprime(count, step)) step++;
  return step;
}

/** The steepest edges, then the rest, each in an order that spreads any first few evenly. */
function steepFirst({ records }: Edges, chosen: Int32Array): { order: Int32Array; steep: number } {
  const slopeAt = (i: number): number => records[EDGE.stride * chosen[i] + EDGE.slope];
  const step = goldenStep(chosen.length), order = new Int32Array(chosen.length);
  const some = Array.from(
    { length: Math.min(256, chosen.length) },
    (_, i) => slopeAt(i * step % chosen.length),
  );
  const least = quantile(some, 1 - STRONG_SHARE);
  let steep = 0, rest = chosen.length;
  for (
    let seen = 0, i = 0;
    seen < chosen.length;
    seen++, i += i + step < chosen.length ? step : step - chosen.length
  ) {
    order[slopeAt(i) >= least ? steep++ : --rest] = chosen[i];
  }
  return { order, steep };
}

/** The chosen edges that have a depth and are not hidden from the camera; the first `strong` are the steepest. */
export function lift(
  tof: TofFrame,
  edges: Edges,
  chosen: Int32Array,
  cameraLens: Lens,
  cameraFromTof: Pose,
): { samples: Float32Array; strong: number } {
  const { width, height } = tof.lens, { records } = edges, viewpoint = invert(cameraFromTof).translation;
  const reader = new DepthReader(tof), own = new Projector(tof.lens), out = new Float64Array(8);
  const samples = new Float32Array(SAMPLE.stride * chosen.length), kept: number[] = [];
  const scaleX = width / edges.width,
    scaleY = height / edges.height,
    { order, steep } = steepFirst(edges, chosen);
  let strong = 0;
  for (let i = 0; i < order.length; i++) {
    const index = order[i];
    const edge = EDGE.stride * index, nx = records[edge + EDGE.normalX], ny = records[edge + EDGE.normalY];
    const u = (records[edge + EDGE.x] + 0.5) * scaleX - 0.5,
      v = (records[edge + EDGE.y] + 0.5) * scaleY - 0.5;
    if (Math.min(u, v, width - u, height - v) < DEPTH_MARGIN) continue;
    if (!reader.read(u, v, nx, ny) || !own.unproject(u, v, out)) continue;
    const a = out[0], b = out[1], z = 1 / reader.nearness;
    const baseline = nx * (viewpoint[0] - a * viewpoint[2]) + ny * (viewpoint[1] - b * viewpoint[2]);
    const sigma = cameraLens.fx * baseline * reader.sigma;
    if (Math.abs(sigma) > MOST_PARALLAX_SIGMA || reader.isHidden(u, v, a, b, viewpoint)) continue;

    const at = SAMPLE.stride * kept.length;
    kept.push(index);
    if (i < steep) strong++;
    samples[at] = a * z;
    samples[at + 1] = b * z;
    samples[at + 2] = z;
    own.projectWithJacobian(a * z, b * z, z, out);
    const inverse = 1 / (out[2] * out[6] - out[3] * out[5]);
    for (let k = 0; k < 2; k++) {
      const du = scaleX * (k ? nx : -ny),
        dv = scaleY * (k ? ny : nx),
        to = at + (k ? SAMPLE.across : SAMPLE.along);
      const dz = -z * z * (reader.slopeX * du + reader.slopeY * dv);
      samples[to] = (out[6] * du - out[3] * dv) * inverse + a * dz;
      samples[to + 1] = (out[2] * dv - out[5] * du) * inverse + b * dz;
      samples[to + 2] = dz;
    }
    samples[at + SAMPLE.parallaxVariance] = sigma * sigma;
    samples[at + SAMPLE.blur] = records[edge + EDGE.blur];
    samples[at + SAMPLE.cell] = cellOf(
      records[edge + EDGE.x] / edges.width,
      records[edge + EDGE.y] / edges.height,
    );
    samples[at + SAMPLE.place] = reader.place;
  }
  addCovariances(samples, edges, kept);
  return { samples: samples.subarray(0, SAMPLE.stride * kept.length), strong };
}

function addCovariances(samples: Float32Array, edges: Edges, kept: readonly number[]): void {
  const covariances = edgeCovariances(edges, kept), { records } = edges;
  for (let i = 0; i < kept.length; i++) {
    const edge = EDGE.stride * kept[i], nx = records[edge + EDGE.normalX], ny = records[edge + EDGE.normalY];
    const xx = covariances[3 * i], xy = covariances[3 * i + 1], yy = covariances[3 * i + 2];
    const at = SAMPLE.stride * i + SAMPLE.covariance;
    samples[at] = ny * ny * xx - 2 * nx * ny * xy + nx * nx * yy;
    samples[at + 1] = nx * ny * (yy - xx) + (nx * nx - ny * ny) * xy;
    samples[at + 2] = nx * nx * xx + 2 * nx * ny * xy + ny * ny * yy;
  }
}
