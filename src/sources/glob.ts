/** Shell patterns (`*`, `?`, `[0-9]`, `{a,b}`, `**`) and natural order. */
import { existsSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { InputError } from "../errors.ts";
import { fileError } from "../formats/file.ts";

/** Puts scan2 before scan10. Digits after a point are a fraction if both names have them, as in 17.25 and 17.3. */
export function naturalOrder(names: readonly string[]): string[] {
  const fractions = names.every((name) => /\d{9}\.\d+\.\w+(\.bin)?$/.test(name));
  const keyOf = (name: string): string =>
    (fractions ? name.replace(/(?<=\d{9}\.)\d+/g, (digits) => digits.padEnd(18, "0")) : name)
      .toLowerCase().replace(/\d+/g, (digits) => digits.padStart(24, "0")) + "\0" + name;
  return names.map((name) => ({ name, key: keyOf(name) })).sort((a, b) => a.key < b.key ? -1 : 1)
    .map(({ name }) => name);
}

/** Matches one name. As in a shell, a wildcard skips hidden files. */
export function namePattern(glob: string): RegExp {
  const literal = (text: string): string => text.replace(/[.+^$()|\\[\]{}]/g, "\\$&");
  const wild = (text: string): string => literal(text).replaceAll("*", ".*").replaceAll("?", ".");
  const body = glob.replace(/\[([^\]]+)\]|\{([^}]*,[^}]*)\}|./gs, (all, set?: string, choices?: string) => {
    if (set) return `[${set.replace(/^!/, "^").replaceAll("\\", "\\\\")}]`;
    return choices ? `(?:${choices.split(",").map(wild).join("|")})` : wild(all);
  });
  try {
    return new RegExp(`^${glob.startsWith(".") ? "" : "(?!\\.)"}${body}$`, "s");
  } catch {
    throw new InputError(`${glob}: has a range of characters that runs backwards`);
  }
}

export function isGlob(text: string): boolean {
  return /[*?[{]/.test(text);
}

function entriesOf(folder: string): Deno.DirEntry[] {
  try {
    return [...Deno.readDirSync(folder)];
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return [];
    throw fileError(folder, error);
  }
}

function walk(from: string, [step, ...rest]: readonly string[]): string[] {
  if (step === undefined) return [from];
  if (existsSync(join(from, step))) return walk(join(from, step), rest);
  if (step === "**" && rest.length > 0) {
    const below = entriesOf(from).filter((entry) => entry.isDirectory && !entry.name.startsWith("."));
    return [...walk(from, rest), ...below.flatMap(({ name }) => walk(join(from, name), [step, ...rest]))];
  }
  const pattern = namePattern(step);
  return entriesOf(from).filter((entry) =>
    pattern.test(entry.name) && (rest.length > 0 || !entry.isDirectory)
  )
    .flatMap(({ name }) => walk(join(from, name), rest));
}

/** The paths that a glob names, in natural order. `folder` itself is never read as a pattern. */
export function expandGlob(glob: string, folder: string): string[] {
  return naturalOrder(walk(isAbsolute(glob) ? "/" : folder, glob.split("/").filter(Boolean)));
}
