import { CAMERAS, Drive, LIDAR_CAMERA, LIDARS } from "../../test/support/driving.ts";
import { table } from "../sections.ts";

const PAIRS = [LIDARS, LIDAR_CAMERA, CAMERAS];
/** For each pair, a sensor whose knock moves it. */
const KNOCKED = ["front", "top", "tof"];

export function measure(): string {
  const drive = new Drive("stones", 1, PAIRS), watched = drive.watch(600);
  const healed = KNOCKED.map((sensor, index) => drive.heal(sensor)[index]);
  const rows = [
    [
      "False `drifted` in 10 minutes",
      "0",
      ...watched.map(({ drifted, checks }) => `${drifted} of ${checks}`),
    ],
    ["Checks that read `ok`", "", ...watched.map(({ ok }) => ok)],
    [
      "Error of the time offset",
      "5 ms",
      ...watched.map(({ offsetError }) => `${(1000 * offsetError).toFixed(1)} ms`),
    ],
    [
      "Error after a knock of 1° and 1 cm",
      "0.1° and 1 cm; RGB-ToF 1 px",
      ...healed.map(({ deg, m, px }) =>
        Number.isNaN(px) ? `${deg.toFixed(3)}°, ${(100 * m).toFixed(2)} cm` : `${px.toFixed(2)} px`
      ),
    ],
    [
      "Time to heal",
      "",
      ...healed.map(({ seconds }) => Number.isNaN(seconds) ? "not healed" : `${seconds.toFixed(0)} s`),
    ],
  ];
  return table(["Measure", "Target", "Lidar-lidar", "Lidar-camera", "RGB-ToF"], rows) +
    "\n\nOne simulated drive through a stone field under the real monitor, with a check every 5 s: about 2 m/s and " +
    "up to 45°/s over bumps, with the lidars out of phase and 40 ms of unknown latency on the 640 x 480 RGB camera. " +
    "The RGB-ToF tolerance is 2 px.";
}
