/** Timing for the benchmarks. CPU time, unlike wall time, changes little when the machine is busy. */
import { join } from "node:path";
import process from "node:process";
import { median } from "../../src/geometry/statistics.ts";

/** Milliseconds of CPU that the whole process has used, its compiler and collector threads included. */
export function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The median CPU time of one warm call. Quick work is timed in batches, above the clock's resolution. */
export function warmMs(work: () => unknown, runs: number = 9): number {
  let calls = 0;
  const start = cpuMs();
  while (calls < 3 || cpuMs() - start < 200) {
    work();
    calls++;
  }
  const batch = Math.ceil(20 * calls / (cpuMs() - start));
  return median(Array.from({ length: runs }, () => {
    const before = cpuMs();
    for (let i = 0; i < batch; i++) work();
    return (cpuMs() - before) / batch;
  }));
}

/** Runs a Python script of this folder on one thread, and returns the JSON that it prints. */
export async function runPeer<T>(script: string, args: readonly string[]): Promise<T> {
  const { success, stdout } = await new Deno.Command("/usr/bin/python3", {
    args: [join(import.meta.dirname!, script), ...args],
    env: { OMP_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1", OPENCV_FOR_THREADS_NUM: "1" },
    stderr: "inherit",
  }).output();
  if (!success) throw new Error(`${script} failed; it needs Debian's python3-opencv and python3-open3d`);
  return JSON.parse(new TextDecoder().decode(stdout));
}
