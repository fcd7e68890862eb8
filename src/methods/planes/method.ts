/**
 * Lidar to lidar, lidar to ToF and ToF to ToF, by the planes that both see (after Jiao et al. 2019).
 * With a guess it uses every planar patch and needs no corner. Assumes each cloud is in its sensor's frame.
 */
import type { Method } from "../method.ts";
import { type Features, featuresOf } from "./features.ts";
import { refine, scheduleFor, WEAK } from "./refine.ts";
import { score } from "./score.ts";
import { search } from "./search.ts";

export const planes: Method<Features> = {
  name: "planes",
  unit: "m",
  pool: 1,
  weak: WEAK,
  prepare: (scene, _guess, effort) => featuresOf(scene, effort),
  solve: (views, start, effort, part) => refine(views, start, scheduleFor(effort, part)),
  search,
  score,
};
