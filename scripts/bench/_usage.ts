/** calibd, which ends its standard error with its CPU seconds and its peak megabytes. */
import { main } from "../../src/cli/program.ts";
import { memoryMb } from "./_daemon.ts";
import { cpuMs } from "./_timing.ts";

addEventListener(
  "unload",
  () => console.error(`\n${JSON.stringify([cpuMs() / 1000, memoryMb(Deno.pid, "VmHWM")])}`),
);
await main(Deno.args);
