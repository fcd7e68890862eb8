/** From a start to evidence: align the patches, judge the result, and hold what the scene leaves free. */
import type { Refusal } from "../../errors.ts";
import type { Pose, Separation } from "../../geometry/pose.ts";
import { DEGREE } from "../../geometry/vector.ts";
import type { SurfacePair } from "../../kernels/pairing.ts";
import { holdWeak } from "../../registration/information.ts";
import { agreementOf, conflictOf } from "../../registration/patches/agreement.ts";
import { align, levenbergMarquardt, type Schedule } from "../../registration/patches/align.ts";
import { informationOf } from "../../registration/patches/uncertainty.ts";
import type { Effort, Evidence, Part } from "../method.ts";

export const WEAK: Separation = { rotation: 0.7 * DEGREE, translation: 0.07 };

const SLACK: Separation = { rotation: 6 * DEGREE, translation: 0.3 };
const EFFORTS = {
  check: { few: 350, most: 1500, rounds: 3 },
  full: { few: 1500, most: 8000, rounds: 6 },
} as const;
/** Fewer fitting pairs than this are too little overlap. */
const FEWEST_MATCHES = 100;
/** Right poses stay well below this share, and wrong ones well above. */
const MOST_CONFLICT = 0.25;

export function scheduleFor(effort: Effort, part: Part): Schedule {
  const without = ({ all: undefined, fit: "test", test: "fit" } as const)[part];
  return { ...EFFORTS[effort], slack: SLACK, without, solver: levenbergMarquardt };
}

export function refine(pairs: readonly SurfacePair[], start: Pose, schedule: Schedule): Evidence | Refusal {
  const alignment = align(pairs, start, schedule);
  if (!alignment || alignment.rows.count < FEWEST_MATCHES * pairs.length) {
    return {
      reason: "The two clouds overlap too little at this pose. " +
        "A scene with surfaces that both sensors see, or a better starting pose, would help.",
    };
  }
  const matches = alignment.rows.count, information = informationOf(alignment, pairs[0].parent.up);
  const estimate = holdWeak(start, alignment.parentFromChild, information, WEAK);
  const agreement = agreementOf(pairs, estimate.parentFromChild, schedule.most / pairs.length);
  if (conflictOf(agreement) > MOST_CONFLICT) {
    return {
      reason:
        "At the best fit near the starting pose, each sensor sees through surfaces that the other reports. " +
        "The start may be more than about 5° or 20 cm off, or the scene moved; a better start or a still scene would help.",
    };
  }
  return { ...estimate, matches };
}
