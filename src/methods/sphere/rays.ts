/** A scan's points, binned by direction, so that those around a ray are at hand whatever their order. */
import type { Cloud } from "../../geometry/frames.ts";
import type { Random } from "../../geometry/random.ts";

const COLUMNS = 360, ROWS = 180;
const BINS_PER_RADIAN = ROWS / Math.PI;

export class Rays {
  /** A unit direction and a range for each point, bin after bin. */
  readonly records: Float32Array;
  readonly count: number;
  readonly #starts = new Int32Array(ROWS * COLUMNS + 2);
  /** The runs of records that the last `aim` found, and how many records come before each. */
  readonly #firsts = new Int32Array(2 * ROWS);
  readonly #before = new Int32Array(2 * ROWS + 1);
  #runs = 0;

  constructor({ count, xyz }: Cloud) {
    const bins = new Int32Array(count), starts = this.#starts;
    for (let i = 0; i < count; i++) {
      const x = xyz[3 * i], y = xyz[3 * i + 1], z = xyz[3 * i + 2];
      const row = Math.min(ROWS - 1, Math.floor(Math.atan2(Math.sqrt(x * x + y * y), z) * BINS_PER_RADIAN));
      bins[i] = row * COLUMNS + Math.floor((Math.atan2(y, x) + Math.PI) * BINS_PER_RADIAN) % COLUMNS;
      starts[bins[i] + 2]++;
    }
    for (let bin = 2; bin < starts.length; bin++) starts[bin] += starts[bin - 1];
    this.count = count;
    this.records = new Float32Array(4 * count);
    for (let i = 0; i < count; i++) {
      const at = 4 * starts[bins[i] + 1]++;
      const range = Math.sqrt(xyz[3 * i] ** 2 + xyz[3 * i + 1] ** 2 + xyz[3 * i + 2] ** 2);
      for (let k = 0; k < 3; k++) this.records[at + k] = xyz[3 * i + k] / range;
      this.records[at + 3] = range;
    }
  }

  /** Selects the records whose rays may pass within `radius` of a place, and returns how many there are. */
  aim(x: number, y: number, z: number, radius: number): number {
    const level = Math.sqrt(x * x + y * y), range = Math.sqrt(level * level + z * z);
    const row = Math.atan2(level, z) * BINS_PER_RADIAN,
      column = (Math.atan2(y, x) + Math.PI) * BINS_PER_RADIAN;
    const rows = Math.asin(Math.min(1, radius / range)) * BINS_PER_RADIAN;
    const columns = radius < level ? Math.asin(radius / level) * BINS_PER_RADIAN : COLUMNS / 2 - 1;
    const left = Math.floor(column - columns), right = Math.floor(column + columns) + 1;
    this.#runs = 0;
    for (let r = Math.max(0, Math.floor(row - rows)); r <= Math.min(ROWS - 1, row + rows); r++) {
      this.#addRun(r, Math.max(0, left), Math.min(COLUMNS, right));
      if (left < 0) this.#addRun(r, left + COLUMNS, COLUMNS);
      else if (right > COLUMNS) this.#addRun(r, 0, right - COLUMNS);
    }
    return this.#before[this.#runs];
  }

  #addRun(row: number, left: number, right: number): void {
    const first = this.#starts[row * COLUMNS + left], length = this.#starts[row * COLUMNS + right] - first;
    if (length === 0) return;
    this.#firsts[this.#runs] = first;
    this.#before[this.#runs + 1] = this.#before[this.#runs++] + length;
  }

  /** Where the `n`-th selected record starts. */
  selected(n: number): number {
    let run = 0;
    while (this.#before[run + 1] <= n) run++;
    return 4 * (this.#firsts[run] + n - this.#before[run]);
  }

  /** Where any selected record starts. */
  draw(random: Random): number {
    return this.selected(random.index(this.#before[this.#runs]));
  }
}
