import assert from "node:assert/strict";
import { createLog } from "../../src/daemon/log.ts";

Deno.test("an event is one line, and repeats are counted instead of written", () => {
  const lines: string[] = [];
  let now = 0;
  const log = createLog((level, line) => lines.push(`${level} ${line}`), () => now);
  for (; now <= 300; now++) log.warn("top is\n  <3>silent");
  log.info("Stopped");
  assert.deepEqual(lines, [
    "warn top is <3>silent",
    "warn top is <3>silent (299 more since it was last logged)",
    "info Stopped",
  ]);
});

Deno.test("a state that returns is logged again, and one that flaps does not flood", () => {
  const lines: string[] = [], log = createLog((_, line) => lines.push(line), () => 0);
  for (let i = 0; i < 100; i++) log.info(i % 2 ? "ok" : "drifted");
  assert.deepEqual(lines, new Array(4).fill(["drifted", "ok"]).flat());
});
