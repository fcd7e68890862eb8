/** The campaign's drives, and what is counted on them. */
import { DEGREE } from "../../src/geometry/vector.ts";
import { HAZARDS } from "../../src/sim/world.ts";
import { Episode, type Kind, KINDS, type Plan } from "./episode.ts";

export const NO_COUNTS = {
  soundChecks: 0,
  soundOk: 0,
  falseDrifts: 0,
  knocks: 0,
  /** Knocks that were found, or that got three usable checks without being found. */
  judged: 0,
  found: 0,
  published: 0,
  worse: 0,
  axes: 0,
  covered: 0,
};
export type Counts = typeof NO_COUNTS;

export type Job =
  | { readonly plan: Plan; readonly soundChecks: number; readonly knocks: number }
  | { readonly plan: Plan; readonly smallKnockDeg: number };

/** The n-th drive of a kind. The cycles of hazard, world, motion and direction have no common factor. */
export function planOf(kind: Kind, n: number): Plan {
  const corridor = kind === "lidar-lidar" && n % 11 === 10;
  return {
    kind,
    seed: 1000 * Object.keys(KINDS).indexOf(kind) + n + 1,
    world: corridor ? "corridor" : n % 2 === 0 ? "yard" : "stones",
    hazard: [undefined, ...HAZARDS][n % (HAZARDS.length + 1)],
    moving: !corridor && n % 7 === 3,
    swapped: n % 5 >= 3,
  };
}

/** A knock's size is set by its turn, so a check that leaves a turn unseen could not have found it. */
function isUsable({ report }: ReturnType<Episode["check"]>): boolean {
  return report.usable && !report.held.some((direction) => direction.startsWith("rotation"));
}

function survive(episode: Episode, counts: Counts, complain: (what: string) => void): void {
  const { kind } = episode.plan, { random } = episode;
  // Twice the default tolerance, at the least.
  const least = kind === "lidar-camera" ? 1 : 0.8, most = kind === "lidar-lidar" ? 4 : 2.2;
  const shift = random.between(0, kind === "RGB-ToF" ? 0.02 : 0.06);
  episode.knock(
    random.between(least, most),
    shift,
    () => kind !== "RGB-ToF" || episode.errorOf(episode.stored).px >= 6,
  );
  counts.knocks++;
  let usable = 0, judged = false, healed = false;
  for (let check = 0; check < KINDS[kind].patience; check++) {
    const before = episode.errorOf(episode.stored).m,
      result = episode.check(),
      { report, published } = result;
    if (isUsable(result)) usable++;
    if (!judged && (report.state === "drifted" || usable === 3)) {
      judged = true;
      counts.judged++;
      if (report.state === "drifted") counts.found++;
      else complain(`missed a knock: ${report.state}. ${report.reason}`);
    }
    if (healed && report.usable && report.state !== "drifted") break;
    if (!published) continue;
    healed = true;
    const coverage = episode.coverageOf(published), after = episode.errorOf(episode.stored).m;
    counts.published++;
    counts.axes += coverage.length;
    counts.covered += coverage.filter(Boolean).length;
    if (after <= before) continue;
    counts.worse++;
    complain(`published a worse pose: ${before.toFixed(3)} m became ${after.toFixed(3)} m`);
  }
  episode.restore();
}

export function runJob(job: Job): Counts {
  const counts = { ...NO_COUNTS };
  const complain = (what: string): void => console.error(`${JSON.stringify(job.plan)} ${what}`);
  if ("smallKnockDeg" in job) {
    const tolerance = { rotation: 0.02 * DEGREE, translation: 1 };
    const episode = new Episode({ ...job.plan, tolerance, observeOnly: true });
    episode.knock(job.smallKnockDeg, 0);
    const checks = Array.from({ length: KINDS[job.plan.kind].patience });
    return {
      ...counts,
      knocks: 1,
      found: Number(checks.some(() => episode.check().report.state === "drifted")),
    };
  }
  const episode = new Episode(job.plan);
  for (; counts.soundChecks < job.soundChecks; counts.soundChecks++) {
    const { report, published } = episode.check();
    if (report.state === "ok") counts.soundOk++;
    if (report.state !== "drifted") continue;
    counts.falseDrifts++;
    complain(`false drift: ${report.reason}`);
    if (published) counts.worse++;
    episode.restore();
  }
  for (let knock = 0; knock < job.knocks; knock++) survive(episode, counts, complain);
  return counts;
}

export function totalOf(all: readonly Counts[]): Counts {
  const keys = Object.keys(NO_COUNTS) as (keyof Counts)[];
  return Object.fromEntries(
    keys.map((key) => [key, all.reduce((sum, counts) => sum + counts[key], 0)]),
  ) as Counts;
}
