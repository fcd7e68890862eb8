/** Seeded noise, cheap enough for every pixel. */
import { hashInteger, Random } from "../geometry/random.ts";
import type { World } from "./world.ts";

const source = new Random(1);
const HALF = Array.from({ length: 8192 }, () => source.normal());
/** Symmetric, so that the mean is exactly 0. */
const NORMALS = Float32Array.from([...HALF, ...HALF.map((value) => -value)]);

/** A seed for one sensor's frame or, with the same number each time, for its lasting faults. */
export function seedFor(world: World, sensor: string, frame: number): number {
  return [...sensor].reduce(
    (seed, letter) => hashInteger(seed + letter.charCodeAt(0)),
    hashInteger(world.seed) ^ hashInteger(frame + 7),
  ) >> 2;
}

/** The `index`-th standard normal number of a seed. */
export function normalAt(seed: number, index: number): number {
  const bits = Math.imul((seed + index) | 0, 0x21f0aaad);
  return NORMALS[Math.imul(bits ^ (bits >>> 15), 0x735a2d97) >>> 18];
}

/** The `index`-th number of a seed, from 0 to 1. */
export function uniformAt(seed: number, index: number): number {
  return (hashInteger(~(seed + index)) >>> 8) / 2 ** 24;
}
