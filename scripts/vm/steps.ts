/** A small test runner for inside the virtual machine, where everything is slow. */
import { uptime } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";

const PATIENCE_MS = 120_000;
export const tally = { passed: 0, failed: 0 };

export async function step(name: string, body: () => Promise<void>): Promise<void> {
  try {
    await body();
    tally.passed++;
    console.log(`ok      ${name} (until ${Math.round(uptime())} s)`);
  } catch (error) {
    tally.failed++;
    console.log(`FAILED  ${name}\n`, error);
  }
}

/** Runs a shell command, and returns what it prints. Throws if it fails. */
export async function sh(command: string): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command("sh", { args: ["-ec", command] }).output();
  const text = new TextDecoder();
  if (!success) throw new Error(`${command}: ${text.decode(stderr)}${text.decode(stdout)}`);
  return text.decode(stdout).trim();
}

/** Repeats an attempt until it no longer throws. */
export async function eventually<T>(attempt: () => T | Promise<T>): Promise<T> {
  for (const deadline = performance.now() + PATIENCE_MS;; await sleep(500)) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
  }
}
