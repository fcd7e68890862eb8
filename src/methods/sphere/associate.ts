/**
 * Tells the ball from its look-alikes. Each sensor offers a few candidates a frame; the ball is the one that
 * moves, and that one pose carries from the lidar's frames to the camera's. RANSAC finds that pose.
 */
import { transform } from "../../geometry/pose.ts";
import { Random } from "../../geometry/random.ts";
import { dot, norm, type Vec3 } from "../../geometry/vector.ts";
import { alignPoints } from "../../registration/kabsch.ts";
import { distance, intervalAt, thin } from "../../registration/tracks/track.ts";

export interface Candidate {
  readonly centre: Vec3;
  readonly time: number;
}

/** One frame's candidates, best first. */
export type Look<C extends Candidate = Candidate> = readonly C[];

export interface Sighting<C extends Candidate = Candidate> {
  readonly lidar: C;
  readonly camera: Candidate;
}

const TRIALS = 400, MOST_MOMENTS = 80;
/** What the nominal radius may do to the camera's ranges. */
const RANGE_SLACK = 0.12;

/** Drops the frames with no candidate, and the candidates that stay in one place for half of the frames. */
export function withoutFixtures<C extends Candidate>(looks: readonly Look<C>[], radius: number): Look<C>[] {
  const sample = thin(looks, 60);
  const isFixed = ({ centre }: C): boolean => {
    const again = sample.filter((look) =>
      look.some((other) => missOf(other.centre, centre, 1, 0.25 * radius) < 1)
    );
    return again.length > Math.max(2, sample.length / 2);
  };
  return looks.map((look) => look.filter((candidate) => !isFixed(candidate))).filter((look) =>
    look.length > 0
  );
}

/** How far a point is from where a sensor saw it, in units of what is allowed across the ray and along it. */
function missOf(point: Vec3, seen: Vec3, scale: number, across: number): number {
  const range = norm(seen), along = dot(point, seen) / range;
  const aside2 = Math.max(0, dot(point, point) - along ** 2);
  return Math.sqrt(aside2 / across ** 2 + ((along - scale * range) / (across + RANGE_SLACK * range)) ** 2);
}

export interface Moment<C extends Candidate> {
  readonly lidar: Look<C>;
  readonly camera: Look;
}

/** Each of the camera's looks with the lidar's nearest, `offset` being added to the camera's stamps. */
export function momentsAt<C extends Candidate>(
  lidar: readonly Look<C>[],
  camera: readonly Look[],
  offset: number,
  within: number,
): Moment<C>[] {
  const times = lidar.map(([{ time }]) => time);
  return camera.flatMap((look) => {
    const time = look[0].time + offset, before = intervalAt(times, time);
    const nearest = Math.abs(times[before + 1] - time) < Math.abs(times[before] - time) ? before + 1 : before;
    return Math.abs(times[nearest] - time) <= within ? { lidar: lidar[nearest], camera: look } : [];
  });
}

/** The candidates that agree under the best pose, to within `across` of the camera's rays. */
export function agree<C extends Candidate>(moments: readonly Moment<C>[], across: number): Sighting<C>[] {
  const random = new Random(1), sample = thin(moments, MOST_MOMENTS);
  const any = <T>(look: readonly T[]): T => look[Math.floor(random.next() ** 2 * look.length)];
  const perimeter = ([a, b, c]: readonly Vec3[]): number => distance(a, b) + distance(b, c) + distance(c, a);
  let best = { support: 0, match: (_: Moment<C>): (Sighting<C> & { miss: number })[] => [] };
  for (let trial = 0; trial < TRIALS && sample.length >= 3; trial++) {
    const three = [0, 1, 2].map(() => sample[random.index(sample.length)]);
    const [seen, scanned] = (["camera", "lidar"] as const).map((sensor) =>
      three.map((m) => any(m[sensor]).centre)
    );
    const scale = perimeter(scanned) / perimeter(seen);
    if (new Set(three).size < 3 || !(Math.abs(Math.log(scale)) < 0.3)) continue;
    const cameraFromLidar = alignPoints(seen.map(([x, y, z]) => [scale * x, scale * y, scale * z]), scanned);
    const match = (moment: Moment<C>): (Sighting<C> & { miss: number })[] =>
      moment.lidar.flatMap((lidar) => {
        const point = transform(cameraFromLidar, lidar.centre);
        return moment.camera.map((camera) => ({
          lidar,
          camera,
          miss: missOf(point, camera.centre, scale, across),
        }));
      }).filter(({ miss }) => miss < 1).sort((a, b) => a.miss - b.miss).slice(0, 1);
    const support = sample.flatMap(match).reduce((sum, { miss }) => sum + 1 - miss ** 2, 0);
    if (support > best.support) best = { support, match };
  }
  return moments.flatMap(best.match);
}
