import { mean, median } from "../../src/geometry/statistics.ts";
import { roundStones } from "../../test/methods/rgb_tof/round_stones.ts";
import {
  calibrate,
  disagreementOf,
  errorsFromStarts,
  hazardTrials,
  stones,
} from "../../test/methods/rgb_tof/trials.ts";
import { accepted } from "../../test/support/assert.ts";
import { loadCase } from "../../test/support/cases.ts";
import { table } from "../sections.ts";

const PER_HAZARD = 20;

function row(name: string, size: number, bound: number, errors: readonly number[]): (string | number)[] {
  const figures = [median(errors), Math.max(...errors)].map((px) => `${px.toFixed(2)} px`);
  return [name, `${size}°/${size} cm`, errors.length, `${bound} px`, ...figures];
}

function coverage(): string {
  const groups = hazardTrials(PER_HAZARD);
  const all = { hazard: "all together", surprises: groups.flatMap(({ surprises }) => surprises) };
  const rows = [...groups, all].map(({ hazard, surprises }) => {
    const answers = surprises.flatMap((surprise) => surprise ?? []);
    const shares = [0, 1, 2, 3, 4, 5].map((axis) => 100 * mean(answers.map(({ axes }) => +(axes[axis] < 2))));
    const covered = answers.length > 0 ? shares.map((share) => share.toFixed(0)).join(", ") : "-";
    return [hazard ?? "none", `${answers.length} of ${surprises.length}`, covered];
  });
  return table(["Hazard", "Answered", "Within 2 sigma, % (about and along x, y, z; target 90 to 99)"], rows);
}

export async function measure(): Promise<string> {
  const names = ["kinect2-hallway", "kinect2-tilted", "azure-board"];
  const cases = await Promise.all(names.map((name) => loadCase(`rgb-tof/${name}`)));
  const real = cases.flatMap((trial, i) =>
    (i < 2 ? [1, 3] : [1]).map((size) => row(names[i], size, 2, errorsFromStarts(trial, size, 12)))
  );
  const simulated = [5, 37].map((cm) => {
    const errors = [1, 2, 3, 4].flatMap((seed) => errorsFromStarts(stones(seed, cm / 100), 1, 4));
    return row(`Simulated stones, 2048² and 640 x 480, ${cm} cm apart`, 1, 0.5, errors);
  });
  const round = [0.1, 0].flatMap((paint) =>
    [5, 37].map((cm) => {
      const errors = [1, 2, 3].flatMap((seed) => errorsFromStarts(roundStones(seed, cm / 100, paint), 1, 2));
      return row(
        `Smooth round stones, ${paint > 0 ? "albedo varying by 10%" : "no texture"}, ${cm} cm apart`,
        1,
        0.5,
        errors,
      );
    })
  );
  const [hallway, tilted] = cases.map(({ scenes, reference }) => accepted(calibrate(scenes, reference)));
  return [
    table(["Input", "Start", "Runs", "Target", "Median", "Worst"], [...real, ...simulated, ...round]),
    "The error is the mean distance, in the RGB camera's pixels, between where the result and the reference " +
    "put the depth pixels that land in its image. Starts are off in random directions. The two Kinect " +
    `recordings, of one rig, differ by at most ${
      disagreementOf(hallway, tilted).toFixed(1)
    } of their claimed ` +
    "sigmas on any axis (target: 3).",
    coverage(),
    "Each trial is one simulated frame of 640 x 480 and 320 x 240 from 2°/2 cm off; the rest are refused.",
  ].join("\n\n");
}
