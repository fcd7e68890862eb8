/** Keeps the rig's `exports` in step with its extrinsics. */
import { InputError } from "../errors.ts";
import { exportRig } from "../formats/export/export.ts";
import { fileError, readInput } from "../formats/file.ts";
import { MAX_DOCUMENT_BYTES } from "../formats/limits.ts";
import { decodeText } from "../formats/text.ts";
import { replaceFile } from "./atomic.ts";
import type { Extrinsics } from "./extrinsics.ts";
import { inTurn } from "./locks.ts";
import type { Rig } from "./rig.ts";

/** A file that is up to date is not touched, and one that fails does not keep the others from being written. */
export async function writeExports(
  { exports, sensors, extrinsics }: Rig,
  { mounts }: Extrinsics,
): Promise<void> {
  if (mounts.length === 0) return;
  const faults: string[] = [];
  await inTurn(extrinsics, "write", async () => {
    for (const { format, path, update } of exports) {
      try {
        const robot = update === undefined
          ? undefined
          : { name: update, text: decodeText(await readInput(update, MAX_DOCUMENT_BYTES), update) };
        const text = exportRig(format, { sensors, mounts }, robot);
        if (text !== await Deno.readTextFile(path).catch(() => undefined)) await replaceFile(path, text);
      } catch (error) {
        faults.push(fileError(path, error).message);
      }
    }
  });
  if (faults.length > 0) throw new InputError(faults.join("; "));
}
