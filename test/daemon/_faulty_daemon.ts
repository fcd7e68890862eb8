/** The real daemon with a faulty worker, and a wall clock that each SIGUSR2 sets an hour back. */
import { Daemon } from "../../src/daemon/daemon.ts";
import { loadRig } from "../../src/store/rig.ts";

const now = Date.now;
let shiftMs = 0;
Date.now = () => now() + shiftMs;
Deno.addSignalListener("SIGUSR2", () => shiftMs -= 3_600_000);
await Daemon.start(await loadRig(Deno.args[0]), {
  worker: new URL("./_faulty_worker.ts", import.meta.url),
  timeout: 8,
});
