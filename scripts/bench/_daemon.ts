/** Measures the real daemon from outside, while this process plays the rover. */
import { setTimeout as sleep } from "node:timers/promises";
import { simLens, STANDARD_ROVER, withSensor } from "../../src/sim/rover.ts";

export const LARGE_CAMERAS = withSensor(
  withSensor(STANDARD_ROVER, "rgb", { lens: simLens(2048, 2048, 72) }),
  "tof",
  { lens: simLens(640, 480, 64) },
);

export function memoryMb(pid: number, field: "VmRSS" | "VmHWM"): number {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]) *
    1024 / 1e6;
}

function cpuSeconds(pid: number): number {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

export async function percentOfCore(pid: number, seconds: number): Promise<number> {
  const before = cpuSeconds(pid);
  await sleep(1000 * seconds);
  return 100 * (cpuSeconds(pid) - before) / seconds;
}
