/** Run by disk_fault_test.ts in a mount namespace of its own, where the temporary folder is a small disk. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readHistory } from "../../src/store/history.ts";
import { ONE_ENTRY, poseNumber, publishPose, rigFolder } from "../support/rig_folder.ts";

const [disk] = Deno.args;
execFileSync("mount", ["-t", "tmpfs", "-o", "size=128k", "tmpfs", disk]);
Deno.env.set("TMPDIR", disk);
const remount = (mode: string) => execFileSync("mount", ["-o", `remount,${mode}`, disk]);

await using folder = await rigFolder();
remount("ro");
const store = await folder.open("daemon");
assert.equal(store.current.revision, 3);
await assert.rejects(publishPose(store, poseNumber(1)), {
  name: "InputError",
  message: /Read-only file system/,
});
remount("rw");
const edited = ONE_ENTRY.replace("-1.9", "-1.8");
folder.save(edited);
remount("ro");
await new Promise<void>((resolve) => store.watch(resolve));
assert.equal(store.current.revision, 4);
await store.refresh();
remount("rw");
await store.refresh();

// With no block free the record fails, and with one the file does.
const filler = folder.at("filler");
assert.throws(() => Deno.writeFileSync(filler, new Uint8Array(200_000)));
for (const free of [0, 4096]) {
  Deno.truncateSync(filler, Deno.statSync(filler).size - free);
  await assert.rejects(publishPose(store, poseNumber(1)), { name: "InputError", message: /No space left/ });
  assert.deepEqual([folder.text(), store.current.revision], [edited, 4]);
  assert.deepEqual([...Deno.readDirSync(folder.rig.stateDir)].map(({ name }) => name), ["000004.json"]);
}
Deno.removeSync(filler);
assert.equal(await publishPose(store, poseNumber(1)), "published");
assert.deepEqual((await readHistory(folder.rig)).map(({ revision }) => revision), [4, 5]);
await assert.rejects(folder.open("daemon"), /another calibd daemon/);
console.log("survived");
