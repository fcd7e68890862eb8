/** Neighbour search among points along a curve. Runs of consecutive points are compact, so each has a ball. */
import { dot, normalize, subtract, type Vec3 } from "../../geometry/vector.ts";
import { distance } from "./track.ts";

export class Curve {
  readonly points: readonly Vec3[];
  readonly #xyz: Float64Array;
  readonly #run: number;
  /** Of each run, around its middle point. */
  readonly #radii: Float64Array;
  readonly #middles: Int32Array;

  constructor(points: readonly Vec3[]) {
    const run = this.#run = Math.ceil(Math.sqrt(points.length / 2));
    this.points = points;
    this.#xyz = Float64Array.from(points.flat());
    this.#middles = Int32Array.from(
      { length: Math.ceil(points.length / run) },
      (_, i) => Math.min(points.length - 1, i * run + (run >> 1)),
    );
    this.#radii = Float64Array.from(
      this.#middles,
      (middle, i) =>
        Math.max(...points.slice(i * run, (i + 1) * run).map((p) => distance(p, points[middle]))),
    );
  }

  #squared(index: number, point: Vec3): number {
    const xyz = this.#xyz, at = 3 * index;
    return (xyz[at] - point[0]) ** 2 + (xyz[at + 1] - point[1]) ** 2 + (xyz[at + 2] - point[2]) ** 2;
  }

  /** Writes the points within `radius` and their squared distances, and returns how many there are. */
  within(point: Vec3, radius: number, indices: Int32Array, squares: Float64Array): number {
    let count = 0;
    for (let run = 0; run < this.#middles.length; run++) {
      if (this.#squared(this.#middles[run], point) > (radius + this.#radii[run]) ** 2) continue;
      for (let i = run * this.#run, end = Math.min(this.points.length, i + this.#run); i < end; i++) {
        const squared = this.#squared(i, point);
        if (squared > radius * radius) continue;
        indices[count] = i;
        squares[count++] = squared;
      }
    }
    return count;
  }

  /** `hint` is any index; a near one saves time. */
  nearest(point: Vec3, hint: number = 0): number {
    let best = hint, reach = Math.sqrt(this.#squared(hint, point));
    for (let run = 0; run < this.#middles.length; run++) {
      if (this.#squared(this.#middles[run], point) > (reach + this.#radii[run]) ** 2) continue;
      for (let i = run * this.#run, end = Math.min(this.points.length, i + this.#run); i < end; i++) {
        if (this.#squared(i, point) < reach * reach) [best, reach] = [i, Math.sqrt(this.#squared(i, point))];
      }
    }
    return best;
  }

  /** The nearest index for each of a run of points. */
  follow(points: readonly Vec3[]): number[] {
    let last = 0;
    return points.map((point) => last = this.nearest(point, last));
  }

  /** The direction of travel, over `reach` points either way. */
  tangent(index: number, reach: number): Vec3 {
    const last = this.points.length - 1;
    const chord = subtract(
      this.points[Math.min(last, index + reach)],
      this.points[Math.max(0, index - reach)],
    );
    return dot(chord, chord) > 0 ? normalize(chord) : [1, 0, 0];
  }

  /** A point that is nearest to an end probably lies beyond it, where the other sensor saw nothing. */
  isInner(index: number): boolean {
    return index > 0 && index < this.points.length - 1;
  }
}
