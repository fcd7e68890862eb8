import { join } from "node:path";
import { trueMount } from "../../src/sim/rover.ts";
import { scratch } from "../../test/support/data.ts";
import { drivingRover, LIDARS, recordDrive } from "../../test/support/driving.ts";
import { table } from "../sections.ts";

const SECONDS = [30, 300];

async function usage(...args: string[]): Promise<string> {
  const { success, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--quiet", join(import.meta.dirname!, "_usage.ts"), ...args],
  }).output();
  const log = new TextDecoder().decode(stderr).trim();
  if (!success) throw new Error(`calibd ${args.join(" ")} failed: ${log}`);
  const [seconds, mb] = JSON.parse(log.split("\n").at(-1)!);
  return `${seconds.toFixed(1)} s and ${mb.toFixed(0)} MB`;
}

export async function measure(): Promise<string> {
  const sim = drivingRover("stones", 1), rows: string[][] = [];
  const mounts = [{ ...LIDARS, parentFromChild: trueMount(sim.rover, LIDARS.parent, LIDARS.child) }];
  for (const seconds of SECONDS) {
    using folder = scratch();
    const rig = recordDrive(folder.path, sim, seconds, mounts);
    rows.push([
      `${seconds} s`,
      await usage("decode", folder.at("top.pcap"), "--out", folder.at("clouds")),
      await usage("check", rig),
      await usage("calibrate", rig),
    ]);
  }
  return `${table(["Length", "`decode`, one capture", "`check`", "`calibrate`"], rows)}\n\n` +
    "CPU time and peak memory of the whole command, on captures of two simulated VLP-16s while driving.";
}
