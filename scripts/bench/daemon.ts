import { allOk, CAMERAS, LIDARS, startDaemon, startRover } from "../../test/support/daemon.ts";
import { table } from "../sections.ts";
import { LARGE_CAMERAS, memoryMb, percentOfCore } from "./_daemon.ts";

const SECONDS = 60;

async function cost(pairs: typeof LIDARS[]): Promise<string> {
  await using rover = await startRover(pairs, { check_every_s: 5 }, LARGE_CAMERAS);
  await using daemon = await startDaemon(rover.rigPath);
  const { now } = await daemon.reaches("ok", allOk);
  await daemon.reaches("a warm daemon", (status) => allOk(status) && status.now > now + 10);
  const { pid } = daemon.child, percent = await percentOfCore(pid, SECONDS);
  return `${percent.toFixed(1)}% and ${memoryMb(pid, "VmHWM").toFixed(0)} MB`;
}

export async function measure(): Promise<string> {
  return table(["Rig, checking every 5 s", "Target", "Measured"], [
    ["Two VLP-16s", "5% of a core and 250 MB", await cost([LIDARS])],
    ["The same with a 2048² camera and a ToF camera", "10% and 400 MB", await cost([LIDARS, CAMERAS])],
  ]);
}
