/** Checks of the flags that several commands share. */
import { InputError } from "../errors.ts";
import { quoted } from "../formats/text.ts";
import { realTarget } from "../store/atomic.ts";
import type { RigSettings } from "../store/rig.ts";
import { type HttpAddress, parseHttpAddress } from "../store/rig_schema.ts";

/** The value of a flag that takes a number above zero. */
export function positiveNumber(flag: string, text: string): number {
  const value = Number(text);
  if (!(value > 0 && Number.isFinite(value))) {
    throw new InputError(`${flag} takes a number above zero, not "${text}"`);
  }
  return value;
}

export function httpAddress(text: string): HttpAddress {
  const address = parseHttpAddress(text);
  if (!address) throw new InputError(`--http takes HOST:PORT, not ${quoted(text)}`);
  return address;
}

export function checkOutput(flag: string, path: string, rig: RigSettings): void {
  if ([rig.path, rig.extrinsics].some((own) => realTarget(own) === realTarget(path))) {
    throw new InputError(`${flag} ${path} would overwrite the rig or its extrinsics`);
  }
}
