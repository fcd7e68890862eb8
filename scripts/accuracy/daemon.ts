import { separation } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { trueMount } from "../../src/sim/rover.ts";
import { allOk, LIDARS, startDaemon, startRover, storedPose } from "../../test/support/daemon.ts";
import { realRig } from "../../test/support/real_rig.ts";
import { table } from "../sections.ts";

const KNOCKS = 5;

async function simulated(): Promise<string> {
  await using rover = await startRover([LIDARS]);
  await using daemon = await startDaemon(rover.rigPath);
  let [deg, mm, seconds] = [0, 0, 0];
  for (let knock = 1; knock <= KNOCKS; knock++) {
    const { revision } = await daemon.reaches("ok", allOk);
    if (revision !== knock) throw new Error(`The file is at revision ${revision} before knock ${knock}`);
    const start = performance.now();
    rover.knock("front", { rotation: DEGREE, translation: 0.03 }, new Random(knock));
    await daemon.reaches("a new revision", (status) => status.revision > knock);
    seconds = Math.max(seconds, (performance.now() - start) / 1000);
    const { rotation, translation } = separation(
      await storedPose(rover.rigPath),
      trueMount(rover.sim.rover, "top", "front"),
    );
    [deg, mm] = [Math.max(deg, rotation / DEGREE), Math.max(mm, 1000 * translation)];
  }
  return `${deg.toFixed(3)}° and ${mm.toFixed(1)} mm in ${seconds.toFixed(1)} s (worst of ${KNOCKS})`;
}

async function recorded(name: string): Promise<string> {
  using real = await realRig(name);
  real.knock(1, 0);
  await using daemon = await startDaemon(real.rig);
  await daemon.reaches("recovery", (status) => status.revision === 2 && allOk(status));
  const { rotation, translation } = separation(await storedPose(real.rig), real.reference);
  return `published; ${(rotation / DEGREE).toFixed(2)}° and ${
    (1000 * translation).toFixed(1)
  } mm from the reference`;
}

export async function measure(): Promise<string> {
  const rows = [[
    "Simulated UDP, parked, a check every second",
    "knocked by 1°/3 cm",
    "0.05° and 5 mm in 20 s",
    await simulated(),
  ]];
  for (
    const name of ["rgb-tof/kinect2-hallway", "rgb-tof/kinect2-tilted", "lidar-lidar/opencalib-road1-left"]
  ) {
    rows.push([name.split("/")[1], "1° off", "detects and publishes", await recorded(name)]);
  }
  return table(["Input", "Start", "Target", "Measured"], rows);
}
