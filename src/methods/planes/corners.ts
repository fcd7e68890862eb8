/**
 * Poses from three planes (Jiao et al. 2019): Kabsch on the normals, and the translation that joins the two
 * corner points. The paper takes the three largest planes; here any triples that meet at the same angles match.
 */
import type { Pose } from "../../geometry/pose.ts";
import { rotate } from "../../geometry/rotation.ts";
import { add, cross, DEGREE, dot, scale, subtract, type Vec3 } from "../../geometry/vector.ts";
import { alignDirections } from "../../registration/kabsch.ts";
import type { Plane } from "./large_planes.ts";

interface Corner {
  /** In right-handed order. */
  readonly normals: readonly Vec3[];
  readonly point: Vec3;
}

/** Normals that span less volume than this fix no corner. */
const LEAST_VOLUME = 0.35;
const SAME_ANGLE = 6 * DEGREE;

function cornerOf(a: Plane, b: Plane, c: Plane): Corner[] {
  const volume = dot(a.normal, cross(b.normal, c.normal));
  if (Math.abs(volume) < LEAST_VOLUME) return [];
  if (volume < 0) return cornerOf(a, c, b);
  const point = [[a, b, c], [b, c, a], [c, a, b]]
    .map(([own, next, last]) => scale(cross(next.normal, last.normal), -own.height / volume)).reduce(add);
  return [{ normals: [a.normal, b.normal, c.normal], point }];
}

function cornersOf(planes: readonly Plane[]): Corner[] {
  return planes.flatMap((c, k) =>
    planes.slice(0, k).flatMap((b, j) => planes.slice(0, j).flatMap((a) => cornerOf(a, b, c)))
  );
}

function angleAt(normals: readonly Vec3[], i: number): number {
  return Math.acos(dot(normals[i], normals[(i + 1) % 3]));
}

/** Those of the larger planes come first. */
export function posesFromCorners(parent: readonly Plane[], child: readonly Plane[]): Pose[] {
  const ofChild = cornersOf(child);
  return cornersOf(parent).flatMap((target, i) =>
    ofChild.flatMap(({ normals, point }, j) =>
      [0, 1, 2].flatMap((first) => {
        const turned = normals.map((_, k) => normals[(first + k) % 3]);
        if (
          turned.some((_, k) => Math.abs(angleAt(turned, k) - angleAt(target.normals, k)) > SAME_ANGLE)
        ) return [];
        const rotation = alignDirections(target.normals, turned);
        return {
          rank: i + j,
          pose: { rotation, translation: subtract(target.point, rotate(rotation, point)) },
        };
      })
    )
  ).sort((a, b) => a.rank - b.rank).map(({ pose }) => pose);
}
