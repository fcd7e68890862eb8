/** Track registration in the setting of Tóth et al. (2023), and their Table 1. */
import { SPLINES } from "../../src/registration/tracks/splines.ts";
import { medianErrors, simulateTracks, spoil } from "../../test/support/tracks.ts";
import { table } from "../sections.ts";

const TRIALS = 200, DENSE_TRIALS = 11;
const SPACINGS_CM = [0.1, 0.25, 0.5, 0.75, 1];

function poseError({ deg, m }: { deg: number; m: number }): string {
  return `${deg.toFixed(2)}°, ${(100 * m).toFixed(2)} cm`;
}

export function measure(): string {
  const clean = Array.from({ length: TRIALS }, (_, seed) => simulateTracks(seed)), spoilt = clean.map(spoil);
  const pairs = medianErrors(clean, { by: "ppr" }), best = medianErrors(spoilt);
  const dense = (["icp", "cpd"] as const).map((
    by,
  ) => [`\`${by}\``, "spoilt, the first 40", "", poseError(medianErrors(spoilt.slice(0, 40), { by }))]);
  const bySpacing = SPLINES.map((spline) => [
    `\`${spline}\``,
    ...SPACINGS_CM.map((cm) => {
      const errors = medianErrors(clean.slice(0, DENSE_TRIALS), { by: "cpd", spline, spacing: cm / 100 });
      return `${(100 * errors.rms).toFixed(2)} (${poseError(errors)})`;
    }),
  ]);
  return [
    table(["Method", "Tracks", "Target", "Median error"], [
      ["`ppr`", "clean", "", poseError(pairs)],
      ...dense,
      [
        "default",
        "spoilt",
        poseError({ deg: pairs.deg / 2, m: pairs.m / 2 }),
        `**${poseError(best)}**; offset ${(1000 * best.offset).toFixed(1)} ms`,
      ],
    ]),
    `${TRIALS} simulated walks in the setting of Tóth et al.: 30 points at 4 Hz, 15 to 35 ms of lag, 3 mm of noise. ` +
    "Spoilt tracks have an outlier of 30 cm and a dropped point. The target is half the error of point pairs.",
    `Their Table 1, by CPD on ${DENSE_TRIALS} clean walks: the median nearest-point RMSE in cm, with the true pose error in ` +
    "brackets. A finer spacing lowers the RMSE whether or not the pose improves.",
    table(["Spline", ...SPACINGS_CM.map((cm) => `${cm} cm`)], bySpacing),
  ].join("\n\n");
}
