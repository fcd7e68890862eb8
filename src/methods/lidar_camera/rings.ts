/**
 * Puts the points of a spinning lidar in the order in which each beam met them. A file without ring
 * numbers is either in that order already, or its rings show as peaks among the elevations.
 */
import type { Cloud } from "../../geometry/frames.ts";
import { median } from "../../geometry/statistics.ts";
import { DEGREE } from "../../geometry/vector.ts";

export interface Rings {
  /** Indices into the cloud, ring after ring. Neighbours follow each other, except across a gap in azimuth. */
  readonly order: Uint32Array;
  /** The azimuth of each entry of `order`, less that of the heading. */
  readonly azimuth: Float32Array;
  /** The usual azimuth from one point to the next; negative for a clockwise sweep. */
  readonly step: number;
}

/** No spinning lidar fires more sparsely than this along a ring. */
const LARGEST_STEP = 1.5 * DEGREE;
const SAME_RAY = 0.005 * DEGREE;
const ELEVATION_BIN = 0.02 * DEGREE;
const ELEVATION_BINS = Math.ceil(Math.PI / ELEVATION_BIN) + 1;
/** Beams may leave from above the frame's origin, which blurs the elevations of near points. */
const BEAM_HEIGHTS = [0, 0.04, 0.08, 0.12, 0.16, 0.2];
const PROBES = 400;
const SLICE_EVERY = 32;

/** Applies a measure to a few hundred consecutive pairs, spread over the list. */
function probe(list: Uint32Array, measure: (a: number, b: number) => number): number[] {
  const values = [], stride = Math.floor(list.length / PROBES) | 1;
  for (let i = 1; i < list.length; i += stride) values.push(measure(list[i - 1], list[i]));
  return values;
}

function elevationOf(xyz: Float32Array, i: number, height: number = 0): number {
  return Math.atan((xyz[3 * i + 2] - height) / Math.sqrt(xyz[3 * i] ** 2 + xyz[3 * i + 1] ** 2));
}

/** Keeps the first of the echoes that one firing gave in dual-return mode. */
function firstEchoes(xyz: Float32Array, list: Uint32Array, azimuths: Float32Array): Uint32Array {
  return list.filter((i, k) =>
    !(k > 0 && Math.abs(azimuths[i] - azimuths[list[k - 1]]) < SAME_RAY &&
      Math.abs(elevationOf(xyz, i) - elevationOf(xyz, list[k - 1])) < 2 * ELEVATION_BIN)
  );
}

/** Whether most points lie beside the one before, all on the same side. */
function runsAlongRings(xyz: Float32Array, list: Uint32Array, azimuths: Float32Array): boolean {
  const turns = probe(list, (a, b) => {
    const turn = azimuths[b] - azimuths[a], rise = elevationOf(xyz, b) - elevationOf(xyz, a);
    return Math.abs(turn) < LARGEST_STEP && Math.abs(rise) < Math.abs(turn) ? Math.sign(turn) : 0;
  });
  return Math.abs(turns.reduce((sum, turn) => sum + turn, 0)) > 0.6 * turns.length;
}

function binOf(xyz: Float32Array, i: number, height: number): number {
  return Math.round((elevationOf(xyz, i, height) + Math.PI / 2) / ELEVATION_BIN);
}

function sharpestHeight(xyz: Float32Array, list: Uint32Array): number {
  const sharpness = BEAM_HEIGHTS.map((height) => {
    const counts = new Uint32Array(ELEVATION_BINS);
    let pairs = 0;
    for (let i = 0; i < list.length; i += Math.floor(list.length / 3000) | 1) {
      pairs += counts[binOf(xyz, list[i], height)]++;
    }
    return pairs;
  });
  return BEAM_HEIGHTS[sharpness.indexOf(Math.max(...sharpness))];
}

/** Numbers the rings by cutting the histogram of elevations in each deep valley. */
function ringsByElevation({ count, xyz }: Cloud, list: Uint32Array): Uint16Array {
  const height = sharpestHeight(xyz, list);
  const rings = new Uint16Array(count), counts = new Float32Array(ELEVATION_BINS + 2);
  for (const i of list) counts[rings[i] = binOf(xyz, i, height)]++;
  const ringOfBin = new Uint16Array(ELEVATION_BINS);
  let ring = 0, peak = 0, valley = 0, valleyStart = 0, valleyEnd = 0;
  for (let bin = 1; bin < ELEVATION_BINS; bin++) {
    const level = counts[bin - 1] + counts[bin] + counts[bin + 1];
    if (Math.min(peak, level) > 4 * valley + 5) {
      ringOfBin.fill(++ring, (valleyStart + valleyEnd) >> 1, bin);
      peak = 0;
    }
    if (level > peak) peak = valley = level, valleyStart = valleyEnd = bin;
    else if (level < valley) valley = level, valleyStart = valleyEnd = bin;
    else if (level === valley) valleyEnd = bin;
    ringOfBin[bin] = ring;
  }
  for (const i of list) rings[i] = ringOfBin[rings[i]];
  return rings;
}

function groupByRing(cloud: Cloud, list: Uint32Array, azimuths: Float32Array): Uint32Array {
  // Some converters write the field and leave it at zero.
  const rings = cloud.ring?.some(Boolean) ? cloud.ring : ringsByElevation(cloud, list);
  const ends = new Uint32Array(list.reduce((most, i) => Math.max(most, rings[i]), 0) + 2);
  for (const i of list) ends[rings[i] + 1]++;
  for (let ring = 1; ring < ends.length; ring++) ends[ring] += ends[ring - 1];
  const order = new Uint32Array(list.length);
  for (const i of list) order[ends[rings[i]]++] = i;
  const recorded = firstEchoes(cloud.xyz, order, azimuths);
  // The recorded order is the better one: de-skewing can swap the azimuths on either side of an outline.
  if (runsAlongRings(cloud.xyz, recorded, azimuths)) return recorded;
  ends.forEach((end, ring) =>
    order.subarray(ends[ring - 1] ?? 0, end).sort((a, b) => azimuths[a] - azimuths[b])
  );
  return firstEchoes(cloud.xyz, order, azimuths);
}

/** Orders the listed points, which lie around the azimuth `heading`. Undefined if they form no rings. */
export function findRings(cloud: Cloud, list: Uint32Array, heading: number): Rings | undefined {
  const { xyz } = cloud, cos = Math.cos(heading), sin = Math.sin(heading);
  const azimuths = new Float32Array(cloud.count);
  for (const i of list) {
    azimuths[i] = Math.atan2(
      cos * xyz[3 * i + 1] - sin * xyz[3 * i],
      cos * xyz[3 * i] + sin * xyz[3 * i + 1],
    );
  }
  const order = runsAlongRings(xyz, list, azimuths) ? list : groupByRing(cloud, list, azimuths);
  if (!runsAlongRings(xyz, order, azimuths)) return undefined;
  const azimuth = new Float32Array(order.length);
  for (let k = 0; k < order.length; k++) azimuth[k] = azimuths[order[k]];
  return { order, azimuth, step: median(probe(order, (a, b) => azimuths[b] - azimuths[a])) };
}

/** The usual elevation between neighbouring rings, from slices one step wide. */
export function ringSpacing({ xyz }: Cloud, { order, azimuth, step }: Rings): number {
  const slices = new Map<number, number[]>();
  for (let k = 0; k < order.length; k++) {
    const slice = Math.floor(azimuth[k] / step);
    if (slice % SLICE_EVERY === 0) {
      slices.set(slice, [...slices.get(slice) ?? [], elevationOf(xyz, order[k])]);
    }
  }
  return median(
    [...slices.values()].flatMap((slice) =>
      slice.sort((a, b) => a - b).slice(1).map((elevation, i) => elevation - slice[i])
    ),
  );
}
