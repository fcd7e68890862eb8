import { InputError } from "../errors.ts";

/** The value of a flag that takes a number above zero. */
export function positiveNumber(flag: string, text: string): number {
  const value = Number(text);
  if (!(value > 0 && Number.isFinite(value))) {
    throw new InputError(`${flag} takes a number above zero, not "${text}"`);
  }
  return value;
}
