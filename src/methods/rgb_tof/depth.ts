/** What the depth image says of an edge pixel. Works on inverse depth, which is linear on a plane and in parallax. */
import type { TofFrame } from "../../geometry/frames.ts";
import { median } from "../../geometry/statistics.ts";
import type { Vec3 } from "../../geometry/vector.ts";
import { PLACES } from "../../kernels/edge_records.ts";

/** A window straddles an outline if it leaves its best plane by this share of its depth, and this much above the noise. */
const OUTLINE_MISFIT = 0.006, NOISE_MARGIN = 2;
/** An outline's depth is uncertain by this share, and by this many times its surface's fall over two pixels. */
const OUTLINE_DOUBT = 0.01, OUTLINE_RISES = 3;
/** Nothing nearer than this is looked for in a line of sight. */
const NEAREST_OCCLUDER = 0.4;
/** An edge needs this many pixels around it. */
export const DEPTH_MARGIN = 6;

/** Reads one edge after another without allocating. */
export class DepthReader {
  /** Inverse depth at the last edge, its slopes per pixel, and its standard deviation. */
  nearness = 0;
  slopeX = 0;
  slopeY = 0;
  sigma = 0;
  place: number = PLACES.surface;
  readonly #depth: Float32Array;
  readonly #width: number;
  readonly #height: number;
  readonly #focal: number;
  #mostMisfit = Infinity;

  constructor({ depth, lens }: TofFrame) {
    this.#depth = depth;
    this.#width = lens.width;
    this.#height = lens.height;
    this.#focal = lens.fx;
    const misfits: number[] = [];
    for (let y = 2; y < lens.height - 2; y += Math.ceil(lens.height / 12)) {
      for (let x = 2; x < lens.width - 2; x += Math.ceil(lens.width / 12)) {
        if (this.#readSurface(x, y)) misfits.push(this.sigma / this.nearness);
      }
    }
    this.#mostMisfit = Math.max(OUTLINE_MISFIT, NOISE_MARGIN * median(misfits) || 0);
  }

  /** False where the edge has no depth to trust. */
  read(x: number, y: number, normalX: number, normalY: number): boolean {
    return this.#readSurface(x, y) || this.#readOutline(x, y, normalX, normalY);
  }

  /** Fits a plane to 5 x 5 pixels. */
  #readSurface(x: number, y: number): boolean {
    const depth = this.#depth, width = this.#width, column = (x + 0.5) | 0, row = (y + 0.5) | 0;
    let sum = 0, byX = 0, byY = 0, squares = 0;
    for (let v = -2; v <= 2; v++) {
      const at = (row + v) * width + column;
      const a = depth[at - 2], b = depth[at - 1], c = depth[at], d = depth[at + 1], e = depth[at + 2];
      if (!(a * b * c * d * e > 0)) return false;
      sum += a + b + c + d + e;
      byX += 2 * (e - a) + d - b;
      byY += v * (a + b + c + d + e);
      squares += a * a + b * b + c * c + d * d + e * e;
    }
    const misfit2 = (squares - sum * sum / 25 - (byX * byX + byY * byY) / 50) / 22;
    const z = sum / 25 + (byX * (x - column) + byY * (y - row)) / 50;
    if (!(misfit2 < (this.#mostMisfit * z) ** 2)) return false;
    const nearness = this.nearness = 1 / z, factor = nearness * nearness;
    this.slopeX = -byX / 50 * factor;
    this.slopeY = -byY / 50 * factor;
    this.place = PLACES.surface;
    this.sigma = Math.sqrt(Math.max(0, misfit2)) * factor;
    return true;
  }

  /**
   * An outline belongs to the nearer surface, read just clear of the pixels that mix both. The steeper that
   * surface falls away, the further behind the reading lies the outline that a second camera sees.
   */
  #readOutline(x: number, y: number, normalX: number, normalY: number): boolean {
    const ahead = this.#nearnessAt(x + 2 * normalX, y + 2 * normalY);
    const behind = this.#nearnessAt(x - 2 * normalX, y - 2 * normalY);
    const stepX = ahead > behind ? normalX : -normalX, stepY = ahead > behind ? normalY : -normalY;
    const near = Math.max(ahead, behind), inner = this.#nearnessAt(x + 4 * stepX, y + 4 * stepY);
    if (near === 0) return false;
    // Past a thin object lies the background again, which says nothing of its slope.
    const rise = inner < 0.9 * near ? OUTLINE_DOUBT * near : Math.abs(inner - near);
    this.nearness = near;
    this.place = ahead > behind ? PLACES.brightOutline : PLACES.darkOutline;
    this.slopeX = this.slopeY = 0;
    this.sigma = OUTLINE_RISES * rise + OUTLINE_DOUBT * near;
    return true;
  }

  #nearnessAt(x: number, y: number): number {
    const z = this.#depth[((y + 0.5) | 0) * this.#width + ((x + 0.5) | 0)];
    return z > 0 ? 1 / z : 0;
  }

  /** Whether a nearer surface hides the last edge, on the ray (a, b, 1), from a viewpoint in the ToF's frame. */
  isHidden(x: number, y: number, a: number, b: number, viewpoint: Vec3): boolean {
    // The line of sight runs straight through the image, and its inverse depth rises evenly along it.
    const w = this.nearness, scale = this.#focal / (1 - viewpoint[2] * w);
    const dx = scale * (viewpoint[0] - a * viewpoint[2]), dy = scale * (viewpoint[1] - b * viewpoint[2]);
    const length = Math.sqrt(dx * dx + dy * dy), depth = this.#depth, width = this.#width;
    for (let rise = 3 / length; rise < 1 / NEAREST_OCCLUDER - w; rise *= 1.3) {
      const u = x + dx * rise, v = y + dy * rise;
      if (!(u >= 0 && v >= 0 && u < width - 1 && v < this.#height - 1)) break;
      const z = depth[(v + 0.5 | 0) * width + (u + 0.5 | 0)];
      if (z > 0 && z * (1.02 * w + rise) < 1) return true;
    }
    return false;
  }
}
