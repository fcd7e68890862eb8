import { InputError, messageOf } from "../errors.ts";
import { checkSize, MAX_FILE_BYTES } from "./limits.ts";

/** A failed file operation, in the user's terms. */
export function fileError(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  if (error instanceof Deno.errors.NotFound) return new InputError(`${path}: no such file`);
  if (error instanceof Deno.errors.PermissionDenied) return new InputError(`${path}: permission denied`);
  return new InputError(`${path}: ${messageOf(error).replace(/ \(os error.*/s, "")}`);
}

/** The size of a regular file. Devices and pipes are refused, because reading one may never end. */
export async function inputSize(path: string): Promise<number> {
  const info = await Deno.stat(path).catch((error) => Promise.reject(fileError(path, error)));
  if (info.isDirectory) throw new InputError(`${path}: is a folder, not a file`);
  if (!info.isFile) throw new InputError(`${path}: is not a regular file`);
  return info.size;
}

export async function readInput(path: string, maxBytes: number = MAX_FILE_BYTES): Promise<Uint8Array> {
  checkSize(await inputSize(path), maxBytes, path);
  return await Deno.readFile(path).catch((error) => Promise.reject(fileError(path, error)));
}

/** Opens a recording of any length, to be read in pieces. */
export async function openInput(path: string): Promise<Deno.FsFile> {
  await inputSize(path);
  return await Deno.open(path).catch((error) => Promise.reject(fileError(path, error)));
}
