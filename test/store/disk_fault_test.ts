import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { scratch, testWith } from "../support/data.ts";

const NAMESPACE = ["--map-root-user", "--mount"];
const canMount = spawnSync("unshare", [...NAMESPACE, "true"]).status === 0;

testWith(canMount, "a read-only or full disk changes nothing, and the store recovers by itself", () => {
  using disk = scratch();
  const script = [
    Deno.execPath(),
    "run",
    "-A",
    "--quiet",
    join(import.meta.dirname!, "small_disk.ts"),
    disk.path,
  ];
  const { stdout, stderr } = spawnSync("unshare", [...NAMESPACE, ...script], {
    encoding: "utf8",
    timeout: 120_000,
  });
  assert.equal(stdout, "survived\n", stderr);
});
