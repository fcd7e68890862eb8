import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../../src/geometry/random.ts";
import { median } from "../../src/geometry/statistics.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { CAMERAS, LIDARS, startDaemon, startRover } from "../../test/support/daemon.ts";
import { table } from "../sections.ts";
import { memoryMb } from "./_daemon.ts";

const SPELLS = 6, SPELL_MINUTES = 5, SAMPLE_EVERY = 10;

export async function measure(): Promise<string> {
  await using rover = await startRover([LIDARS, CAMERAS], { check_every_s: 2 });
  await using daemon = await startDaemon(rover.rigPath);
  const random = new Random(1), levels: string[] = [], spells: string[] = [];
  for (let spell = 0; spell < SPELLS; spell++) {
    for (const sensor of ["front", "tof"]) {
      rover.knock(sensor, { rotation: DEGREE, translation: 0.01 }, random);
    }
    const samples: number[] = [];
    while (samples.length < 60 * SPELL_MINUTES / SAMPLE_EVERY) {
      await sleep(1000 * SAMPLE_EVERY);
      await daemon.text("metrics");
      samples.push(memoryMb(daemon.child.pid, "VmRSS"));
    }
    spells.push(`${spell * SPELL_MINUTES} to ${(spell + 1) * SPELL_MINUTES}`);
    levels.push(median(samples).toFixed(0));
  }
  const { revision } = await daemon.status();
  return `${table(["Minutes", ...spells], [["Median resident memory (MB)", ...levels]])}\n\n` +
    `The daemon wrote ${revision - 1} revisions meanwhile.`;
}
