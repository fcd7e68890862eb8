/** Finds the basin in which the edges align, and refuses unless it stands out from chance and from its rivals. */
import type { Refusal } from "../../errors.ts";
import { quadratic, type Square } from "../../geometry/matrix.ts";
import { deltaBetween, type Pose, separation, sizeOf } from "../../geometry/pose.ts";
import { DEGREE } from "../../geometry/vector.ts";
import { type Alignment, GATE } from "./alignment.ts";
import { Locks, RIVAL_SHARE } from "./locks.ts";
import { survey } from "./survey.ts";

const NEAR_GATES = [4, 4, 3, GATE, GATE, GATE];
const WIDE_GATES = [8, 7, 6, 5, 4, 4, 3, 3, GATE, GATE, GATE];
/** The partial locks of several views rarely coincide, so less searching finds the whole one. */
const SEARCHES = {
  fewViews: { starts: 6, slidesPx: [-5, -2.5, 2.5, 5], gates: [6, 5, 4, 4, 3, 3, GATE, GATE, GATE] },
  manyViews: { starts: 3, slidesPx: [-3, 3], gates: NEAR_GATES },
} as const;
/** What a lock needs: see `Locks.excess` and `Locks.lead`. Unrelated images reach an excess of about 0.1. */
const LEAST = { excess: 0.16, lead: 3 };
/** A lock that is not tried against rivals, or that lies far from the start, needs this much more. */
const CAUTION = 1.5;
/** A lock with less excess may be a partial one, even with no rival in sight. */
const WHOLE_EXCESS = 0.33;
/** A longer shift can cancel a turn in the image, and so land on a repeat of the texture. */
const NEAR_SHIFT = 0.015;
/** A start that the edges confirm is doubted only for a peak with this share of the votes. */
const EQUAL_PEAK = 0.9;
/** A lock further than this from the middle of a search may be part of a better one beyond it. */
const RIM = 3.5 * DEGREE;
/** The search goes on from a lock whose excess is this many times that of the last. */
const IMPROVED = 1.04;
const MOST_ROUNDS = 3;

const TOO_FEW: Refusal = {
  reason: "The two images share too few edges within about 4° of the stored pose; more light, a scene with " +
    "texture or a closer starting pose would help.",
};
const AMBIGUOUS: Refusal = {
  reason: "The edges fit several poses alike, as on a repeated texture; a more varied scene would help.",
};

export function locate(alignment: Alignment, start: Pose, pixelMetric: Square): Pose | Refusal {
  const locks = new Locks(alignment, start, NEAR_GATES), { scale } = alignment.views[0].features;
  const change = deltaBetween(start, locks.best.pose);
  const near = quadratic(pixelMetric, change) < (scale * GATE) ** 2 &&
    sizeOf(change).translation < NEAR_SHIFT;
  const confirmed = near && locks.excess() > CAUTION * LEAST.excess &&
    peaksBeside(alignment, locks, EQUAL_PEAK).length === 0;
  if (confirmed) return locks.best.pose;

  let centre = start;
  searchAround(alignment, locks, centre);
  for (let round = 1; separation(centre, locks.best.pose).rotation > RIM; round++) {
    if (round === MOST_ROUNDS) return TOO_FEW;
    centre = { ...start, rotation: locks.best.pose.rotation };
    searchAround(alignment, locks, centre);
  }
  locks.polishRivals(searchFor(alignment).gates);
  locks.measureChance();
  const caution = separation(start, locks.best.pose).rotation > RIM ? CAUTION : 1;
  if (!(locks.excess() > caution * LEAST.excess)) return TOO_FEW;
  return locks.lead() > caution * LEAST.lead ? locks.best.pose : AMBIGUOUS;
}

function searchFor({ views }: Alignment): typeof SEARCHES[keyof typeof SEARCHES] {
  return views.length > 2 ? SEARCHES.manyViews : SEARCHES.fewViews;
}

function searchAround(alignment: Alignment, locks: Locks, centre: Pose): void {
  const { starts, slidesPx, gates } = searchFor(alignment);
  const peaks = survey(alignment, centre, locks.budget, true).filter(({ share }) => share > RIVAL_SHARE);
  for (const { pose } of peaks.slice(0, starts)) locks.descend(pose, WIDE_GATES);
  for (let round = 0; round < MOST_ROUNDS; round++) {
    // Seen from a lock, with its roll and shift in place, a repeat of the texture stands out more sharply.
    const from = locks.best, beside = peaksBeside(alignment, locks, RIVAL_SHARE);
    if (beside.length === 0 && locks.rivals().length === 0 && locks.excess() > WHOLE_EXCESS) return;
    locks.descend(from.pose, WIDE_GATES);
    for (const pose of [...beside, ...locks.slides(slidesPx)]) locks.descend(pose, gates);
    if (locks.excess() < IMPROVED * locks.excess(from)) return;
  }
}

/** The few best turns of the best lock, other than itself, that have this share of the votes. */
function peaksBeside(alignment: Alignment, locks: Locks, least: number): Pose[] {
  return survey(alignment, locks.best.pose, locks.budget, false)
    .filter(({ share, shift }) => share > least && shift > 2 * GATE).slice(0, 4).map(({ pose }) => pose);
}
