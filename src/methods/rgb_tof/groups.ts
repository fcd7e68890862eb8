/** Three ways to group the ToF image's cells. Each spans all views, so repeats of one scene prove nothing new. */
import type { Settings } from "../../kernels/edge_match.ts";
import { CELLS, LEFT_OUT, SAMPLE } from "../../kernels/edge_records.ts";
import type { Part } from "../method.ts";

const REGION_COLUMNS = 5, REGION_ROWS = 4, TILE_SIDE = 6, PATCH_SIDE = 15;
/** Regions have like numbers of samples, and their disagreement gives the uncertainty. */
export const REGIONS = REGION_COLUMNS * REGION_ROWS;
/** A turn shifts all of a tile alike. */
export const TILES = TILE_SIDE ** 2;
/** Patches are small enough to take sides between two poses independently. */
export const PATCHES = PATCH_SIDE ** 2;

function regionsOf(sampleSets: readonly Float32Array[]): Uint8Array {
  const counts = new Int32Array(CELLS * CELLS), regions = new Uint8Array(counts.length);
  let total = 0;
  for (const samples of sampleSets) {
    for (let at = SAMPLE.cell; at < samples.length; at += SAMPLE.stride, total++) counts[samples[at]]++;
  }
  const inColumn = new Int32Array(REGION_COLUMNS), above = new Int32Array(REGION_COLUMNS);
  for (let i = 0, seen = 0; i < counts.length; i++) {
    const cell = i % CELLS * CELLS + Math.floor(i / CELLS);
    regions[cell] = Math.floor(REGION_COLUMNS * seen / (total + 1));
    inColumn[regions[cell]] += counts[cell];
    seen += counts[cell];
  }
  for (let cell = 0; cell < counts.length; cell++) {
    const column = regions[cell];
    regions[cell] = REGION_ROWS * column + Math.floor(REGION_ROWS * above[column] / (inColumn[column] + 1));
    above[column] += counts[cell];
  }
  return regions;
}

export function groupingsOf(sampleSets: readonly Float32Array[], part: Part): Settings["groupings"] {
  const regions = regionsOf(sampleSets), tiles = regions.slice(), patches = regions.slice();
  for (let cell = 0; cell < regions.length; cell++) {
    const column = cell % CELLS, row = Math.floor(cell / CELLS), x = column / CELLS, y = row / CELLS;
    tiles[cell] = TILE_SIDE * Math.floor(TILE_SIDE * y) + Math.floor(TILE_SIDE * x);
    patches[cell] = PATCH_SIDE * Math.floor(PATCH_SIDE * y) + Math.floor(PATCH_SIDE * x);
    const tested = (column + 2 * row) % 4 === 0;
    if (part !== "all" && tested !== (part === "test")) {
      regions[cell] = tiles[cell] = patches[cell] = LEFT_OUT;
    }
  }
  return { regions, tiles, patches };
}
