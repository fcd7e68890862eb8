/** Turns the schema's complaints about a file into the one sentence that helps most. */
import type { z } from "zod";
import { quoted } from "../formats/text.ts";
import { nearestWord, suggestion } from "./suggest.ts";

export type KeyPath = readonly PropertyKey[];
type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string> = {
  object: "keys with values",
  record: "keys with values",
  array: "a list",
  tuple: "a list",
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
};

function valueAt(root: unknown, path: KeyPath): unknown {
  return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], root);
}

function describe(value: unknown): string {
  if (typeof value === "string") return quoted(value);
  return typeof value === "object" ? KINDS[Array.isArray(value) ? "array" : "object"] : String(value);
}

/** Replaces a failed union by the complaints of the alternative that came closest. */
function narrow(issue: Issue): Issue[] {
  if (issue.code !== "invalid_union") return [issue];
  const misfit = (issues: Issue[]): number =>
    issues.reduce((sum, one) => sum + (one.code === "unrecognized_keys" ? one.keys.length : 1), 0);
  const [closest] = issue.errors
    .filter(([first]) => !(first.code === "invalid_type" && first.path.length === 0))
    .sort((a, b) => misfit(a) - misfit(b));
  return closest?.flatMap((one) => narrow({ ...one, path: [...issue.path, ...one.path] })) ?? [issue];
}

function causeOf(issue: Issue, found: unknown): string {
  if (issue.code === "custom") return issue.message;
  const words = "values" in issue
    ? issue.values
    : "options" in issue
    ? issue.options as unknown[]
    : undefined;
  if (found === undefined) return `is missing${words ? `; expected ${words.join(" or ")}` : ""}`;
  if (words?.length === 1) return `expected ${words[0]}, found ${describe(found)}`;
  if (words) return `${describe(found)} is not known${suggestion(String(found), words.map(String))}`;
  // A message that the schema wrote itself starts in lower case.
  if (!/^(Invalid|Too) /.test(issue.message)) return issue.message;
  if (issue.code === "invalid_type") {
    const comma = /^[-+]?\d+,\d/.test(String(found)) && typeof found === "string";
    return `expected ${KINDS[issue.expected] ?? issue.expected}, found ${describe(found)}` +
      (comma ? "; write decimals with a point" : "");
  }
  if (issue.code === "too_small" || issue.code === "too_big") {
    const [bound, side] = issue.code === "too_small"
      ? [issue.minimum, issue.inclusive ? "at least" : "above"]
      : [issue.maximum, issue.inclusive ? "at most" : "below"];
    if (typeof found === "number") return `must be ${side} ${bound}, not ${found}`;
    if (!Array.isArray(found)) return issue.code === "too_small" ? "is empty" : "is too long";
    return `must have ${issue.exact ? "" : `${side} `}${bound} items, not ${found.length}`;
  }
  return `${describe(found)} does not fit here`;
}

export function explainIssues(
  issues: readonly Issue[],
  root: unknown,
  knownAt: (path: KeyPath) => string[],
): { path: KeyPath; cause: string } {
  const all = issues.flatMap(narrow);
  // A mistyped key also shows as a missing one, and the typo is the cause.
  const issue = all.find(({ code }) => code === "unrecognized_keys") ?? all[0];
  const unknownKey = (path: KeyPath, key: string, known: string[]): { path: KeyPath; cause: string } => ({
    path: [...path, key],
    cause: `unknown key${suggestion(key, known.filter((name) => name !== key))}`,
  });
  if (issue.code === "unrecognized_keys") {
    const elsewhere = knownAt(issue.path).includes(issue.keys[0]);
    if (elsewhere) {
      return { path: [...issue.path, issue.keys[0]], cause: "does not go with the keys beside it" };
    }
    return unknownKey(issue.path, issue.keys[0], knownAt(issue.path));
  }
  const found = valueAt(root, issue.path), parent = issue.path.slice(0, -1), wanted = issue.path.at(-1);
  if (found === undefined && typeof wanted === "string") {
    const known = knownAt(parent);
    const slip = Object.keys(valueAt(root, parent) ?? {})
      .find((key) => !known.includes(key) && nearestWord(key, [wanted]));
    if (slip !== undefined) return unknownKey(parent, slip, [wanted]);
  }
  return { path: issue.path, cause: causeOf(issue, found) };
}
