import { type Counts, planOf, totalOf } from "../campaign/drives.ts";
import type { Kind } from "../campaign/episode.ts";
import { runJobs } from "../campaign/pool.ts";
import { table } from "../sections.ts";

/** A lidar-camera knock takes many scenes, so that kind gets fewer knocks and more sound checks a drive. */
const DRIVES: Record<Kind, { drives: number; soundChecks: number; knocks: number }> = {
  "lidar-lidar": { drives: 99, soundChecks: 75, knocks: 6 },
  "RGB-ToF": { drives: 72, soundChecks: 40, knocks: 5 },
  "lidar-camera": { drives: 36, soundChecks: 65, knocks: 2 },
};

function share(part: number, whole: number): string {
  return `${part} of ${whole} (${(100 * part / whole).toFixed(1)}%)`;
}

export async function measure(): Promise<string> {
  const kinds = Object.keys(DRIVES) as Kind[];
  const jobs = kinds.flatMap((kind) =>
    Array.from({ length: DRIVES[kind].drives }, (_, n) => ({ plan: planOf(kind, n), ...DRIVES[kind] }))
  );
  const results = await runJobs(jobs);
  const columns = [results, ...kinds.map((kind) => results.filter((_, i) => jobs[i].plan.kind === kind))].map(
    totalOf,
  );
  const row = (
    measure: string,
    target: string,
    cell: (counts: Counts) => string,
  ): string[] => [measure, target, ...columns.map(cell)];
  return table(["Measure", "Target", "All", ...kinds], [
    row(
      "Published poses further from the truth than the one replaced",
      "0 in 1,000 knocks",
      (c) => `${c.worse} in ${c.knocks} knocks`,
    ),
    row(
      "False `drifted` on a sound rig",
      "0 in 10,000 checks",
      (c) => `${c.falseDrifts} in ${c.soundUsable} usable of ${c.soundChecks}`,
    ),
    row("Knocks found within 3 usable checks", "99%", (c) => share(c.found, c.judged)),
    row(
      "True error of a published pose within 2 sigma, per axis",
      "90 to 99%",
      (c) => share(c.covered, c.axes),
    ),
    row(
      "Knocks that got fewer than 3 usable checks, and were not found",
      "",
      (c) => `${c.knocks - c.judged}`,
    ),
    row("Knocks healed to within the tolerance", "", (c) => share(c.healed, c.knocks)),
    row("Poses published", "", (c) => `${c.published}`),
    row("Checks of a sound rig that read `ok`, not `unknown`", "", (c) => share(c.soundOk, c.soundChecks)),
  ]);
}
