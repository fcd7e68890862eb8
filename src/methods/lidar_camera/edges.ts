/**
 * Finds where a ring crosses an outline (its range jumps, or its returns stop) or a marking (its intensity
 * steps). Each crossing is weighted by how often its kind shows in a camera's image: a clean jump between
 * two solid surfaces nearly always does, and a leaf seldom.
 */
import type { Cloud } from "../../geometry/frames.ts";
import { clamp, median } from "../../geometry/statistics.ts";
import { DEGREE, type Vec3 } from "../../geometry/vector.ts";
import type { Rings } from "./rings.ts";

export interface LidarEdge {
  readonly point: Vec3;
  /** From 0 to 1. */
  readonly weight: number;
  /** For an outline, the sign of the azimuth that leads off the near surface; 0 for a marking. */
  readonly side: number;
}

/** Neighbours lie on one surface if their ranges differ by less than this length, or this share. */
const SMOOTH = { length: 0.08, share: 0.025 };
/** A jump of this share of the range has the full weight. */
const CLEAR_JUMP = 0.2;
/** Points this many steps apart have lost returns between them. De-skewing opens smaller gaps. */
const GAP_STEPS = 5;
/** A surface this many steps wide has the full weight. */
const SOLID_RUN = 5;
/** The steps on either side from which the noise of the intensity is taken. */
const NOISE_REACH = 8;
/** Neighbouring rings are no further apart than this. */
const NEXT_RING = 2.5 * DEGREE;
const LEAST_WEIGHT = 0.15;

/** A ring's points as a sequence. Link `k` joins point `k` to the next. */
class Profile {
  readonly ranges: Float32Array;
  /** 1 for a link within one surface. */
  readonly smooth: Uint8Array;

  constructor(readonly cloud: Cloud, readonly rings: Rings) {
    const { xyz } = cloud, { order } = rings;
    const ranges = this.ranges = new Float32Array(order.length);
    for (let k = 0; k < order.length; k++) {
      const at = 3 * order[k];
      ranges[k] = Math.sqrt(xyz[at] ** 2 + xyz[at + 1] ** 2 + xyz[at + 2] ** 2);
    }
    this.smooth = new Uint8Array(order.length);
    for (let k = 0; k + 1 < order.length; k++) {
      const allowed = Math.max(SMOOTH.length, SMOOTH.share * ranges[k]);
      this.smooth[k] = +(Math.abs(this.steps(k) - 1) < 2.5 && Math.abs(ranges[k + 1] - ranges[k]) < allowed);
    }
  }

  steps(link: number): number {
    return (this.rings.azimuth[link + 1] - this.rings.azimuth[link]) / this.rings.step;
  }

  /** From 0.5 for a lone point to 1 for a wide surface, before (-1) or after (1) the link. */
  solidity(link: number, way: number): number {
    let run = 0;
    while (run < SOLID_RUN && this.smooth[link + way * (run + 1)]) run++;
    return 0.5 + 0.5 * run / SOLID_RUN;
  }

  /** Point `k`, turned along its ring by so many steps. */
  turned(k: number, steps: number): Vec3 {
    const { xyz } = this.cloud, at = 3 * this.rings.order[k], angle = steps * this.rings.step;
    const cos = Math.cos(angle), sin = Math.sin(angle);
    return [cos * xyz[at] - sin * xyz[at + 1], sin * xyz[at] + cos * xyz[at + 1], xyz[at + 2]];
  }
}

/** The outline, if any, of the surface that ends at a link when followed this way. */
function outlineAt(profile: Profile, link: number, way: number): LidarEdge | undefined {
  const { ranges } = profile, near = way > 0 ? link : link + 1, steps = profile.steps(link);
  const jump = ranges[near + way] - ranges[near], share = jump / ranges[near];
  let weight = profile.solidity(link, -way);
  if (steps >= GAP_STEPS) {
    // Returns that stop before something nearer may be hidden by it.
    weight *= share > 2 * SMOOTH.share ? 0.8 : 0.35;
  } else {
    // A surface seen at a grazing angle jumps at every step.
    const approach = Math.max(0, ranges[near] - ranges[near - way]);
    if (steps < 1 - GAP_STEPS || jump < SMOOTH.length || (approach < jump && jump < 2 * approach)) {
      return undefined;
    }
    weight *= Math.min(1, share / CLEAR_JUMP) ** 0.8 * profile.solidity(link, way);
  }
  // The outline lies anywhere between the last hit and the first miss.
  return { point: profile.turned(near, way / 2), weight, side: way * Math.sign(profile.rings.step) };
}

function markingsOf(profile: Profile, intensity: Float32Array): LidarEdge[] {
  const { smooth, rings: { order } } = profile, edges: LidarEdge[] = [];
  const levels = new Float32Array(order.length), rises = new Float32Array(order.length);
  for (let k = 0; k < order.length; k++) levels[k] = intensity[order[k]];
  for (let k = 1; k + 2 < order.length; k++) {
    rises[k] = (levels[k + 1] + levels[k + 2] - levels[k] - levels[k - 1]) / 2;
  }
  const usual = median(levels.filter((_, k) => k % 32 === 0)),
    differences = new Float32Array(2 * NOISE_REACH + 1);
  for (let k = NOISE_REACH; k + NOISE_REACH + 1 < order.length; k++) {
    const size = Math.abs(rises[k]);
    if (!(size > Math.abs(rises[k - 1]) && size >= Math.abs(rises[k + 1]))) continue;
    const contrast = size / ((levels[k - 1] + levels[k] + levels[k + 1] + levels[k + 2]) / 4 + 0.3 * usual);
    let weight = 1.2 * clamp((contrast - 0.15) / 0.75, 0, 1);
    if (!(weight > LEAST_WEIGHT && smooth[k - 1] && smooth[k] && smooth[k + 1])) continue;
    for (let j = -NOISE_REACH; j <= NOISE_REACH; j++) {
      differences[j + NOISE_REACH] = Math.abs(levels[k + j + 1] - levels[k + j]);
    }
    const noise = differences.sort()[NOISE_REACH] + 0.02 * usual;
    weight *= clamp((size / noise - 2) / 6, 0, 1) * Math.min(profile.solidity(k, -1), profile.solidity(k, 1));
    if (!(weight > LEAST_WEIGHT)) continue;
    // The marking's border is at the centre of the three links' rises.
    const part = (link: number): number => Math.max(0, (levels[link + 1] - levels[link]) / rises[k]);
    const shift = (part(k + 1) - part(k - 1)) / (part(k - 1) + part(k) + part(k + 1));
    edges.push({
      point: profile.turned(k, profile.steps(k) / 2 + shift),
      weight: Math.min(1, weight),
      side: 0,
    });
  }
  return edges;
}

/** Whether a point has no neighbour on its surface, as a speck of dust or a thin pole has none. */
function isLone({ smooth }: Profile, k: number): boolean {
  return !smooth[k] && !smooth[k - 1];
}

/** Marks the lone points that have nothing at their range just above or below them either. */
function findSpecks(profile: Profile): Uint8Array {
  const { ranges, cloud: { xyz }, rings: { order, azimuth, step } } = profile;
  const sliceOf = (k: number): number => Math.round(azimuth[k] / step);
  const riseOf = (k: number): number => xyz[3 * order[k] + 2] / ranges[k];
  const ends: number[] = [], specks = new Uint8Array(order.length);
  for (let k = 1; k < order.length; k++) if (!profile.smooth[k] || !profile.smooth[k - 1]) ends.push(k);
  const slices = Map.groupBy(ends, sliceOf);
  for (const k of ends.filter((k) => isLone(profile, k))) {
    const supports = (other: number): boolean =>
      Math.abs(other - k) > 1 && Math.abs(ranges[other] - ranges[k]) < SMOOTH.share * ranges[k] &&
      Math.abs(riseOf(other) - riseOf(k)) < NEXT_RING;
    specks[k] = +![-1, 0, 1].some((shift) => slices.get(sliceOf(k) + shift)?.some(supports));
  }
  return specks;
}

/** The edges, and the indices into the cloud of the points that are no specks. */
export function findEdges(cloud: Cloud, rings: Rings): { edges: LidarEdge[]; surface: Uint32Array } {
  const specks = findSpecks(new Profile(cloud, rings)), solid = (_: number, k: number): boolean => !specks[k];
  const surface = rings.order.filter(solid);
  const profile = new Profile(cloud, { ...rings, order: surface, azimuth: rings.azimuth.filter(solid) });
  const edges = cloud.intensity ? markingsOf(profile, cloud.intensity) : [];
  for (let link = 1; link + 2 < surface.length; link++) {
    if (profile.smooth[link]) continue;
    for (let way = -1; way <= 1; way += 2) {
      const edge = outlineAt(profile, link, way);
      if (edge && edge.weight > LEAST_WEIGHT) edges.push(edge);
    }
  }
  return { edges, surface };
}
