/** Seeded noise, cheap enough for every pixel. */
import { hashInteger, Random } from "../geometry/random.ts";
import type { World } from "./world.ts";

const source = new Random(1);
const NORMALS = Float32Array.from({ length: 2048 }, () => source.normal());

/** A seed for one sensor's frame or, with the same number each time, for its lasting faults. */
export function seedFor(world: World, sensor: string, frame: number): number {
  return [...sensor].reduce(
    (seed, letter) => hashInteger(seed + letter.charCodeAt(0)),
    hashInteger(world.seed) ^ hashInteger(frame + 7),
  );
}

/** The `index`-th standard normal number of a seed. */
export function normalAt(seed: number, index: number): number {
  const bits = hashInteger((seed + index) | 0);
  return Math.SQRT1_2 * (NORMALS[bits & 2047] - NORMALS[bits >>> 21]);
}

/** The `index`-th number of a seed, from 0 to 1. */
export function uniformAt(seed: number, index: number): number {
  return (hashInteger(~(seed + index)) >>> 8) / 2 ** 24;
}
