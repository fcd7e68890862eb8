/** The closed form against its oracle, and the simulations of Malis (2024). */
import { isRefusal } from "../../src/errors.ts";
import { type Pose, separation } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { mean, median } from "../../src/geometry/statistics.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { type Loss, LOSSES } from "../../src/registration/closed_form/losses.ts";
import type { Match } from "../../src/registration/closed_form/matches.ts";
import { registerMatches } from "../../src/registration/closed_form/register.ts";
import {
  raceOracle,
  randomKinds,
  randomMatches,
  randomPose,
  withOutliers,
} from "../../test/support/matches.ts";
import { type Panel, writePlot } from "../plot.ts";
import { table } from "../sections.ts";

const TRIALS = 1000, ROBUST_TRIALS = 20;
type Problem = (seed: number) => { matches: Match[]; truth: Pose };

interface Errors {
  readonly deg: number[];
  readonly m: number[];
}

function errorsOf(problem: Problem, trials: number, loss: Loss = "l2"): Errors {
  const errors = Array.from({ length: trials }, (_, seed) => problem(seed)).flatMap(({ matches, truth }) => {
    const fit = registerMatches(matches, loss);
    return isRefusal(fit) ? [] : separation(fit.parentFromChild, truth);
  });
  return {
    deg: errors.map(({ rotation }) => rotation / DEGREE),
    m: errors.map(({ translation }) => translation),
  };
}

function noisy(constraints: number, noise: number): Problem {
  return (seed) => {
    const random = new Random(seed), truth = randomPose(random);
    return { matches: randomMatches(random, truth, randomKinds(random, constraints), noise), truth };
  };
}

interface Curve {
  readonly name: string;
  readonly errors: readonly Errors[];
  readonly average: (values: number[]) => number;
}

function panels(title: string, xLabel: string, xs: number[], curves: Curve[], log: boolean = false): Panel[] {
  return ([["deg", "rotation error (°)"], ["m", "translation error (m)"]] as const).map(([key, yLabel]) => ({
    title,
    xLabel,
    yLabel,
    log,
    series: curves.map(({ name, errors, average }) => ({
      name,
      points: xs.flatMap((x, i) => errors[i][key].length > 0 ? [[x, average(errors[i][key])] as const] : []),
    })),
  }));
}

function meanAndMedian(errors: Errors[]): Curve[] {
  return [{ name: "mean", errors, average: mean }, { name: "median", errors, average: median }];
}

export async function measure(): Promise<string> {
  const race = raceOracle(100, 24), missed = race.flatMap(({ missed }) => missed).length;
  const noises = [0, 0.05, 0.1, 0.15, 0.2],
    counts = [7, 8, 9, 10, 11, 12, 13, 14, 15],
    shares = [0, 10, 20, 30, 40, 50];
  const byNoise = noises.map((noise) => errorsOf(noisy(10, noise), TRIALS));
  const byCount = counts.map((count) => errorsOf(noisy(count, 0.2), TRIALS));
  const refused = [...byNoise, ...byCount].reduce((sum, { m }) => sum + TRIALS - m.length, 0);
  await writePlot("figures/closed_form_noise.svg", [
    ...panels("10 constraints", "noise (m)", noises, meanAndMedian(byNoise)),
    ...panels("0.2 m of noise", "constraints", counts, meanAndMedian(byCount)),
  ]);
  await writePlot(
    "figures/closed_form_outliers.svg",
    [2, 20].flatMap((amplitude) => {
      const curves = LOSSES.map((loss) => ({
        name: loss,
        average: mean,
        errors: shares.map((share) =>
          errorsOf((seed) => withOutliers(seed, share / 100, amplitude), ROBUST_TRIALS, loss)
        ),
      }));
      return panels(
        `Outliers of ${amplitude / 2} to ${amplitude} m`,
        "outliers (%)",
        shares,
        curves,
        amplitude > 2,
      );
    }),
  );
  return [
    table(["Problems", "Target", "At the oracle's least cost"], [
      ...race.map(({ family, missed }) => [family, "", `${100 - missed.length} of 100`]),
      ["**all**", "999 of 1,000", `**${(1000 - missed).toLocaleString("en")} of 1,000**`],
    ]),
    "The oracle is Levenberg-Marquardt from 24 random poses. The noise is 0, 1 or 20 cm, and a refusal counts as a miss.",
    "The plots repeat the simulations of Malis (2024). A plane is one constraint, a line two and a point three. " +
    `Each value is from ${
      TRIALS.toLocaleString("en")
    } trials with points within 10 m; ${refused} trials in all were refused.`,
    "![Error by noise and by the number of constraints](figures/closed_form_noise.svg)",
    `With outliers among 100 matches and 0.2 m of noise, as the mean of those of ${ROBUST_TRIALS} trials that were not refused:`,
    "![Error by the share of outliers, for each loss](figures/closed_form_outliers.svg)",
  ].join("\n\n");
}
