/** The choice among minima that fit alike, as those of a square corner do, or of the fewest matches. */
import { IDENTITY, type Pose, separation } from "../../geometry/pose.ts";
import { dot, subtract, vectorAt } from "../../geometry/vector.ts";
import { KIND, type Matches } from "./matches.ts";
import type { Minimum } from "./reduction.ts";
import type { Noise } from "./uncertainty.ts";

/** With fewer constraints to spare, the residuals say too little of the noise to overrule the least cost. */
const SPARE_TO_TRUST = 20;
/** Nor are they noise at all when above this share of the data's size. */
const GOOD_FIT = 0.05;

/**
 * The share of the plane matches that the child sees from the same side as the parent. For a plane through
 * the parent's origin, that is taken to be the side that its normal points to.
 */
function sharedSides(
  { count, kind, parent, direction }: Matches,
  { translation }: Pose,
  slack: number,
): number {
  let same = 0, planes = 0;
  for (let i = 0; i < count; i++) {
    if (kind[i] !== KIND.plane) continue;
    const normal = vectorAt(direction, i), point = vectorAt(parent, i);
    if (dot(normal, subtract(translation, point)) > 0 === dot(normal, point) < slack) same++;
    planes++;
  }
  return same / Math.max(1, planes);
}

export interface Choice {
  readonly chosen: Minimum;
  readonly note?: string;
}

/** `minima` come least cost first. `extent` is the cost of missing every match by the data's own size. */
export function choose(matches: Matches, minima: readonly Minimum[], noise: Noise, extent: number): Choice {
  const within = (margin: number): Minimum[] =>
    minima.filter(({ cost }) => cost <= minima[0].cost * (1 + 1e-9) + 1e-13 * extent + margin);
  const equal = within(0), close = within(noise.spare > 0 ? 9 * noise.variance : 0);
  if (close.length === 1) return { chosen: minima[0] };
  const trusted = noise.spare >= SPARE_TO_TRUST && minima[0].cost < GOOD_FIT ** 2 * extent;
  const ranked = (trusted ? close : equal).map((minimum) => ({
    minimum,
    sides: sharedSides(matches, minimum.parentFromChild, 1e-6),
    turn: equal.includes(minimum) ? separation(IDENTITY, minimum.parentFromChild).rotation : Math.PI,
  })).sort((a, b) => b.sides - a.sides || a.turn - b.turn);
  const [best, second] = ranked;
  const decided = second !== undefined && best.sides > second.sides;
  const rule = decided
    ? "This one puts both sensors on the same side of the most planes."
    : `The matches cannot tell them apart, and this is only the one of least ${
      equal.length > 1 ? "rotation" : "cost"
    }; ` +
      "add matches to decide.";
  const alike = equal.length === close.length ? "equally well" : "alike within the noise";
  return { chosen: best.minimum, note: `${close.length} poses fit ${alike}. ${rule}` };
}
