import { mean, median } from "../../src/geometry/statistics.ts";
import { accepted } from "../../test/support/assert.ts";
import { searchRooms } from "../../test/support/furnished_room.ts";
import { worstError } from "../../test/support/lidar_pairs.ts";
import { errorsInSigmas, solveParked } from "../../test/support/lidar_scenes.ts";
import { table } from "../sections.ts";

const WORLDS = 30;

function recoveryRow(kind: "yard" | "stones" | "room"): string[] {
  const errors = Array.from({ length: WORLDS }, (_, i) => {
    const { outcome, truth } = solveParked(kind, i + 1, { part: "fit" });
    return worstError([accepted(outcome).parentFromChild], truth);
  });
  const degs = errors.map(({ deg }) => deg), mms = errors.map(({ m }) => 1000 * m);
  return [
    kind,
    `${median(degs).toFixed(3)}° / ${median(mms).toFixed(1)} mm`,
    `${Math.max(...degs).toFixed(3)}° / ${Math.max(...mms).toFixed(1)} mm`,
    `${errors.filter(({ deg, m }) => deg <= 0.05 && m <= 0.005).length} of ${WORLDS}`,
  ];
}

function roomsTable(): string {
  const seeds = Array.from({ length: WORLDS }, (_, i) => 1000 + i);
  const rows = [3, 1, 0].flatMap((crates) =>
    ([16, 32] as const).map((rings) => [crates, rings, ...Object.values(searchRooms(seeds, crates, rings))])
  );
  return table(["Crates", "Rings", "Within 1° and 10 cm", "Refused", "Wrong"], rows);
}

export function measure(): Promise<string> {
  const checks = errorsInSigmas(15), solved = checks.flatMap((axes) => axes ? [axes] : []);
  const covered = [0, 1, 2, 3, 4, 5].map((axis) =>
    `${(100 * mean(solved.map((axes) => Number(axes[axis] <= 2)))).toFixed(0)}%`
  );
  return Promise.resolve([
    table(
      ["Simulated world", "Median error", "Worst", "Within 0.05° and 5 mm"],
      (["yard", "stones", "room"] as const).map(recoveryRow),
    ),
    "One sweep from each of two parked VLP-16s, from 1° and 3 cm off, with the test samples left out.",
    table(["True error within 2 sigma", "Roll", "Pitch", "Yaw", "x", "y", "z"], [[
      "Target 90 to 99%",
      ...covered,
    ]]),
    `${checks.length} routine checks in those worlds, a quarter each with clear air, dust, moving objects and ` +
    `range bias; ${checks.length - solved.length} were refused.`,
    roomsTable(),
    `With no guess, in ${WORLDS} simulated rectangular rooms, each with the child level, rolled by 40°, on its side ` +
    "and upside down. An empty room fits several ways, so there a refusal is right.",
  ].join("\n\n"));
}
