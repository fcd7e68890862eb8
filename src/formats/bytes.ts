const LATIN1 = new TextDecoder("latin1");

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** One character for each byte, so that a place in the text is a place in the file. */
export function textAt(bytes: Uint8Array, start: number, length: number): string {
  return LATIN1.decode(bytes.subarray(start, start + length));
}

/** Whether the bytes at `start` are the signature's character codes. */
export function hasSignature(bytes: Uint8Array, signature: string, start: number = 0): boolean {
  return [...signature].every((character, i) => bytes[start + i] === character.charCodeAt(0));
}
