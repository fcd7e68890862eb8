import { perturb, type Pose, type Separation } from "./pose.ts";
import { normalize, scale, type Vec3 } from "./vector.ts";

/** A seeded generator (a Weyl sequence through an integer hash), so that every result repeats. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = hashInteger(seed);
  }

  /** In [0, 1). */
  next(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    return (hashInteger(this.#state) >>> 0) / 2 ** 32;
  }

  between(low: number, high: number): number {
    return low + (high - low) * this.next();
  }

  /** A whole number from 0 to `count - 1`. */
  index(count: number): number {
    return Math.floor(this.next() * count);
  }

  normal(sigma: number = 1): number {
    return sigma * Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next());
  }

  direction(): Vec3 {
    return normalize([this.normal(), this.normal(), this.normal()]);
  }

  /** The pose, turned and shifted by exactly this much in random directions. */
  knock(pose: Pose, size: Separation): Pose {
    return perturb(pose, [
      ...scale(this.direction(), size.rotation),
      ...scale(this.direction(), size.translation),
    ]);
  }
}

/** Mixes the bits of a 32-bit integer. */
export function hashInteger(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
  return value ^ (value >>> 15);
}
