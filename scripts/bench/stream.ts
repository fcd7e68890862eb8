import { cpus } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { stringify } from "yaml";
import { quantile } from "../../src/geometry/statistics.ts";
import { freeUdpPort } from "../../src/sim/live_rover.ts";
import { startDaemon } from "../../test/support/daemon.ts";
import { ROOT, scratch } from "../../test/support/data.ts";
import { table } from "../sections.ts";
import { memoryMb } from "./_daemon.ts";

const SECONDS = 15;
const PAIR = { parent: "a", child: "b" };
/** The true pose is the identity; this one is 1° and 3 cm off. */
const KNOCKED = {
  ...PAIR,
  translation: { x: 0.03, y: 0, z: 0 },
  rotation: { x: 0, y: 0, z: 0.00873, w: 0.99996 },
};

export async function measure(): Promise<string> {
  using folder = scratch();
  const ports = [await freeUdpPort(), await freeUdpPort()];
  const [a, b] = ports.map((port) => ({ type: "lidar", source: { udp: `127.0.0.1:${port}` } }));
  const rig = {
    version: 1,
    extrinsics: "e.yaml",
    http: "127.0.0.1:0",
    check_every_s: 1,
    sensors: { a, b },
    pairs: [PAIR],
  };
  Deno.writeTextFileSync(folder.at("rig.yaml"), stringify(rig));
  Deno.writeTextFileSync(folder.at("e.yaml"), stringify({ version: 1, revision: 1, transforms: [KNOCKED] }));
  // The benchmarks run on the first core, so the daemon gets the last.
  const calibd = [
    Deno.execPath(),
    "run",
    "-A",
    "--quiet",
    join(ROOT, "main.ts"),
    "run",
    folder.at("rig.yaml"),
  ];
  const pinned = new Deno.Command("taskset", {
    args: ["-c", String(cpus().length - 1), ...calibd],
    stderr: "piped",
  });
  await using daemon = await startDaemon(folder.at("rig.yaml"), pinned);
  await daemon.text("metrics");
  await using lidars = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--quiet", join(import.meta.dirname!, "_replayer.ts"), ...ports.map(String)],
    stdin: "piped",
    stdout: "piped",
  }).spawn();

  const delays: number[] = [];
  for (const end = performance.now() + 1000 * SECONDS; performance.now() < end; await sleep(30)) {
    const asked = performance.now();
    await daemon.text("metrics");
    delays.push(performance.now() - asked);
  }
  await lidars.stdin.close();
  const sent = 2 * Number(new TextDecoder().decode((await lidars.output()).stdout));
  const { sensors, revision } = await daemon.status();
  if (revision === 1) throw new Error(`the daemon published no recalibration:\n${daemon.log()}`);
  const received = sensors.reduce((sum, { packets }) => sum + packets!.received, 0);
  return table(["During a recalibration", "Target", "Measured"], [
    ["Packets lost", 0, `${sent - received} of ${sent}`],
    ["`/metrics`, 99th percentile", "50 ms", `${quantile(delays, 0.99).toFixed(0)} ms`],
    ["Peak memory", "", `${memoryMb(daemon.child.pid, "VmHWM").toFixed(0)} MB`],
  ]) +
    `\n\nTwo streams of a real VLS-128 sweep at the real rate, for ${SECONDS} s, with the stored pose 1° off. ` +
    "That spans the detection, the recalibration and some checks after it. The daemon has one core.";
}
