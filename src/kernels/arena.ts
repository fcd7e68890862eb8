type Element =
  | Float64ArrayConstructor
  | Float32ArrayConstructor
  | Int32ArrayConstructor
  | Uint32ArrayConstructor
  | Int16ArrayConstructor
  | Uint16ArrayConstructor
  | Uint8ArrayConstructor;

type Plan = Record<string, readonly [type: Element, length: number]>;
type Views<P extends Plan> = { [Name in keyof P]: P[Name][0]["prototype"] };

const PAGE_BYTES = 65536;
/** Left to the module's own static data. */
const RESERVED_BYTES = PAGE_BYTES;
/** Vector loops may read and write this far past the end of an array. */
const SLACK_BYTES = 64;

/**
 * Lays arrays out in a kernel's memory, which grows to fit and is reused by the next call: earlier
 * views are void, and the new ones hold leftovers. A kernel takes each array as its `byteOffset`.
 */
export function layOut<P extends Plan>(memory: WebAssembly.Memory, plan: P): Views<P> {
  let end = RESERVED_BYTES;
  const places = Object.entries(plan).map(([name, [type, length]]) => {
    const offset = end;
    end += Math.ceil(length * type.BYTES_PER_ELEMENT / 64) * 64 + SLACK_BYTES;
    return { name, type, length, offset };
  });
  const missing = end - memory.buffer.byteLength;
  if (missing > 0) memory.grow(Math.ceil(missing / PAGE_BYTES));
  const buffer = memory.buffer as ArrayBuffer;
  return Object.fromEntries(
    places.map(({ name, type, length, offset }) => [name, new type(buffer, offset, length)]),
  ) as Views<P>;
}
