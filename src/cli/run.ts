import { setTimeout as sleep } from "node:timers/promises";
import { Daemon } from "../daemon/daemon.ts";
import { loadRig, type Rig } from "../store/rig.ts";
import { httpAddress } from "./options.ts";
import { stopSignal } from "./signals.ts";

/** A stuck device or client must not keep the daemon from stopping; every write is atomic. */
const GRACE_MS = 3000;

export async function run(
  path: string,
  options: { extrinsics?: string; observeOnly?: boolean; http?: string },
): Promise<number> {
  const http = options.http === undefined ? undefined : httpAddress(options.http);
  const load = async (): Promise<Rig> => {
    const rig = await loadRig(path, options);
    return { ...rig, http: http ?? rig.http, observeOnly: rig.observeOnly || options.observeOnly === true };
  };
  const stopped = stopSignal();
  const lost = Promise.withResolvers<never>();
  const starting = load().then((rig) => Daemon.start(rig));
  Deno.addSignalListener("SIGHUP", () => starting.then((daemon) => daemon.reload(load)).catch(lost.reject));
  const daemon = await starting;
  await Promise.race([stopped, lost.promise]);
  await Promise.race([daemon.stop(), sleep(GRACE_MS)]);
  Deno.exit(0);
}
