/** Finds the sensors of this machine, without taking data from the programs that use them. */
import { readdirSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../errors.ts";
import { PacketTracker } from "../formats/velodyne/tracker.ts";
import type { Address } from "./source_spec.ts";
import { Listener } from "./udp/listener.ts";
import { numberToIp } from "./udp/socket.ts";
import { Device } from "./v4l2/device.ts";

export interface FoundLidar {
  readonly address: Address;
  readonly sender: string;
  /** Its model, or why it cannot be read as it is. */
  readonly model?: string;
  readonly problem?: string;
}

export interface FoundCamera {
  readonly path: string;
  readonly card: string;
  readonly formats: readonly string[];
  /** Those of the first format. */
  readonly sizes: readonly string[];
}

/** `notes` say what could not be looked at. */
export interface Search<T> {
  readonly found: T[];
  readonly notes: string[];
}

export async function findLidars(
  addresses: readonly Address[],
  seconds: number,
): Promise<Search<FoundLidar>> {
  const ports = addresses.map((address) => {
    const listener = new Listener({ kind: "udp", address, listen: "auto", forward: [] });
    const trackers = new Map<number, PacketTracker>();
    listener.receivers.add((payload, arrival, sender) => {
      if (!trackers.has(sender)) trackers.set(sender, new PacketTracker({ keep: 1 }, () => {}));
      trackers.get(sender)!.push(payload, arrival);
    });
    return { address, listener, trackers };
  });
  await sleep(1000 * seconds);
  for (const { listener } of ports) {
    listener.drain();
    listener.close();
  }
  return {
    found: ports.flatMap(({ address, trackers }) =>
      [...trackers].sort(([a], [b]) => a - b).flatMap(([sender, { model, problem }]) =>
        model || problem ? { address, sender: numberToIp(sender), model, problem } : []
      )
    ),
    notes: ports.flatMap(({ listener: { obstacle } }) => obstacle ?? []),
  };
}

function pathsIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort((a, b) => a.localeCompare(b, "en", { numeric: true })).map((name) =>
      join(folder, name)
    );
  } catch {
    return [];
  }
}

/** Each goes by its `by-id` link if it has one, as the numbers change with every replug. */
export async function findCameras(): Promise<Search<FoundCamera>> {
  const links = pathsIn("/dev/v4l/by-id"), search: Search<FoundCamera> = { found: [], notes: [] };
  for (const node of pathsIn("/dev").filter((path) => /\/video\d+$/.test(path))) {
    const path = links.find((link) => realpathSync(link) === node) ?? node;
    const device = await Device.open(path).catch((error) =>
      void search.notes.push(messageOf(error).split(";")[0])
    );
    if (!device) continue;
    const formats = await device.formats();
    if (formats.length > 0) {
      search.found.push({ path, card: device.card, formats, sizes: await device.sizes(formats[0]) });
    }
    await device.close();
  }
  return search;
}
