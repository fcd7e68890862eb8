/** Advisory locks, which the kernel releases when their process ends in any way. */
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../errors.ts";
import { giveTo, makeFolder, realTarget, statIfAny } from "./atomic.ts";

const PATIENCE_MS = 10_000;
const RETRY_MS = 10;

/**
 * Runs `work` while no other calibd writes in the file's folder. The lock is on the folder itself, which
 * needs no file and so serves readers and read-only disks too.
 */
export async function inTurn<T>(path: string, turn: "read" | "write", work: () => Promise<T>): Promise<T> {
  using folder = await Deno.open(dirname(realTarget(path))).catch(() => undefined);
  // Some network file systems lock no folders.
  for (
    let waited = 0;
    await folder?.tryLock(turn === "write").catch(() => true) === false;
    waited += RETRY_MS
  ) {
    if (waited > PATIENCE_MS) throw new InputError(`${path}: another program keeps its folder locked`);
    await sleep(RETRY_MS);
  }
  return await work();
}

/** Makes this process the one daemon that writes the file, until it closes the result. */
export async function claimFile(path: string): Promise<Deno.FsFile> {
  const target = realTarget(path), folder = dirname(target);
  const lockPath = join(folder, `.${basename(target)}.lock`);
  if (!await statIfAny(lockPath)) {
    await makeFolder(folder);
    await Deno.writeTextFile(lockPath, "");
    await giveTo(lockPath, await statIfAny(folder));
  }
  const lock = await Deno.open(lockPath, { write: true }).catch(() => Deno.open(lockPath));
  if (await lock.tryLock(true)) return lock;
  lock.close();
  throw new InputError(
    `${path}: another calibd daemon is already running on this file and holds its lock; stop that one, or ` +
      "start this one with --observe-only and another --http",
  );
}
