import { existsSync } from "node:fs";
import { join } from "node:path";

export const ROOT = join(import.meta.dirname!, "../..");

/** The real recordings, which live beside the checkout. */
export const DATA = join(ROOT, "../shared/data");

/** A test that needs something outside the checkout: visibly skipped without it, and required in CI. */
export function testWith(
  present: boolean,
  name: string,
  body: (t: Deno.TestContext) => void | Promise<void>,
) {
  Deno.test({ name, ignore: !present && !Deno.env.get("CI"), fn: body });
}

export function realTest(name: string, body: (t: Deno.TestContext) => void | Promise<void>) {
  testWith(existsSync(DATA), name, body);
}

export function onPath(program: string) {
  return (Deno.env.get("PATH") ?? "").split(":").some((folder) => existsSync(join(folder, program)));
}

/** A folder that `using` removes. */
export function scratch() {
  const path = Deno.makeTempDirSync({ prefix: "calibd-" });
  return {
    path,
    at: (...names: string[]) => join(path, ...names),
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}
