/** How widely the ball has moved so far, as the lidar saw it. */
import { quantile } from "../../geometry/statistics.ts";
import { dot, norm, normalize } from "../../geometry/vector.ts";
import { centroid } from "../../registration/kabsch.ts";
import { type Look, withoutFixtures } from "./associate.ts";
import type { LidarCandidate } from "./solve.ts";

export interface Coverage {
  /** The scans with a ball that moves. */
  readonly count: number;
  /** In metres, across the lidar's view, along its axis and away from it. */
  readonly width: number;
  readonly height: number;
  readonly depth: number;
}

export function coverageOf(looks: readonly Look<LidarCandidate>[], radius: number): Coverage {
  // In a scan that misses the ball, a poorer look-alike comes first.
  const firsts = withoutFixtures(looks, radius).map(([best]) => best);
  const least = 0.75 * quantile(firsts.map(({ score }) => score), 0.75);
  const points = firsts.filter(({ score }) => score >= least).map(({ centre }) => centre);
  if (points.length === 0) return { count: 0, width: 0, height: 0, depth: 0 };
  const [x, y] = centroid(points), side = normalize([-y, x, 0]);

  const span = (values: number[]): number => quantile(values, 0.95) - quantile(values, 0.05);
  return {
    count: points.length,
    width: span(points.map((point) => dot(point, side))),
    height: span(points.map((point) => point[2])),
    depth: span(points.map(norm)),
  };
}

/** Where the ball should go next, unless it has been far enough. */
export function adviceOn({ count, width, height, depth }: Coverage): string | undefined {
  if (count === 0) return "move the ball where both sensors see it";
  if (width < 0.6) return "move it further left and right";
  if (depth < 0.6) return "move it nearer and farther";
  if (height < 0.15) return "move it up and down";
}
