/** The motion between two scans of one lidar, from rest: point-to-plane ICP on the closed-form solver. */
import { isRefusal, type Refusal } from "../../errors.ts";
import type { LidarFrame } from "../../geometry/frames.ts";
import { IDENTITY } from "../../geometry/pose.ts";
import { clamp } from "../../geometry/statistics.ts";
import { DEGREE } from "../../geometry/vector.ts";
import type { Schedule } from "../../registration/patches/align.ts";
import { closedFormStep } from "../../registration/patches/closed_form_step.ts";
import type { Evidence, View } from "../method.ts";
import { type Features, featuresOf } from "./features.ts";
import { refine } from "./refine.ts";
import { search } from "./search.ts";

const SCHEDULE: Schedule = {
  slack: { rotation: 6 * DEGREE, translation: 1.5 },
  few: 450,
  most: 4500,
  rounds: 4,
  solver: closedFormStep,
};

/** One lidar sees the same surfaces twice, so scans of more points than this can spare some detail. */
const DENSE = 50000;

export function prepareScans(parent: LidarFrame, child: LidarFrame): Features | Refusal {
  const points = Math.min(parent.cloud.count, child.cloud.count);
  return featuresOf({ parent, child }, "check", clamp(Math.sqrt(points / DENSE), 1, 1.25));
}

/** Scans that are too far apart for ICP are registered as two lidars with no guess are. */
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
