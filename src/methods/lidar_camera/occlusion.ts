/**
 * Finds the lidar edges that the camera, standing elsewhere, cannot see. Rings may be too far apart to fill
 * a depth buffer, so an edge also counts as hidden when a nearer point has passed over it: below it for
 * the lidar and above it for the camera, or the reverse.
 */
import type { Pose } from "../../geometry/pose.ts";
import { PITCH, placesOf, spanOf } from "./panorama.ts";

/** In fine pixels. */
const CELL = 3;
/** The cells searched above and below an edge: the 2° between a VLP-16's rings. */
const REACH = 7;
/** A point nearer than this share of an edge's distance is on another surface. */
const NEARER = 0.8;

function dropOf(xyz: Float32Array, at: number): number {
  return -xyz[at + 2] / Math.sqrt(xyz[at] ** 2 + xyz[at + 1] ** 2) / PITCH;
}

export function hiddenEdges(cylinderFromLidar: Pose, surface: Float32Array, edges: Float32Array): boolean[] {
  const points = placesOf(cylinderFromLidar, surface), places = placesOf(cylinderFromLidar, edges);
  const [left, width] = spanOf(places, 0, 0), [top, height] = spanOf(places, 1, CELL * (REACH + 1));
  const columns = Math.ceil(width / CELL),
    nearest = new Int32Array(columns * Math.ceil(height / CELL)).fill(-1);
  const cellOf = (x: number, y: number): number =>
    Math.floor((y - top) / CELL) * columns + Math.floor((x - left) / CELL);
  for (let at = 0; at < points.length; at += 3) {
    const x = points[at], y = points[at + 1], cell = cellOf(x, y);
    if (!(x >= left && x < left + width && y >= top && y < top + height)) continue;
    if (nearest[cell] < 0 || points[at + 2] < points[nearest[cell] + 2]) nearest[cell] = at;
  }
  return Array.from({ length: edges.length / 3 }, (_, i) => {
    const at = 3 * i, cell = cellOf(places[at], places[at + 1]);
    for (let row = -REACH; row <= REACH; row++) {
      const other = nearest[cell + row * columns];
      if (other < 0 || points[other + 2] > NEARER * places[at + 2]) continue;
      const forLidar = dropOf(surface, other) - dropOf(edges, at),
        forCamera = points[other + 1] - places[at + 1];
      if (Math.abs(forLidar) > CELL && forLidar * forCamera < 0) return true;
    }
    return false;
  });
}
