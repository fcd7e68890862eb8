/** The motion between two scans of one lidar, from rest: point-to-plane ICP on the closed-form solver. */
import { isRefusal, type Refusal } from "../../errors.ts";
import { IDENTITY } from "../../geometry/pose.ts";
import { DEGREE } from "../../geometry/vector.ts";
import type { Schedule } from "../../registration/patches/align.ts";
import { closedFormStep } from "../../registration/patches/closed_form_step.ts";
import type { Evidence, View } from "../method.ts";
import type { Features } from "./features.ts";
import { refine } from "./refine.ts";
import { search } from "./search.ts";

const SCHEDULE: Schedule = {
  slack: { rotation: 6 * DEGREE, translation: 1.5 },
  few: 700,
  most: 4000,
  rounds: 4,
  solver: closedFormStep,
};

/** Scans that are too far apart for that are registered as two lidars with no guess are. */
export function registerScans(view: View<Features>): Evidence | Refusal {
  const near = refine([view], IDENTITY, SCHEDULE);
  if (!isRefusal(near)) return near;
  const far = search([view], "all");
  if (!isRefusal(far) && !far.note) return far;
  return {
    reason: "No motion makes the two scans overlap as one scene. " +
      "Scans taken closer together, in a place with walls or large objects, would help.",
  };
}
