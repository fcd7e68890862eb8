import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parse } from "yaml";
import { Random } from "../../src/geometry/random.ts";
import { readHistory } from "../../src/store/history.ts";
import { rigFolder } from "../support/rig_folder.ts";

Deno.test("after 200 kills while writing, the file is whole and agrees with the history", async () => {
  await using folder = await rigFolder();
  const random = new Random(5), script = join(import.meta.dirname!, "endless_writer.ts");
  let halfDone = 0, revision = 3;
  for (let kill = 0; kill < 200; kill++) {
    const args = [
      "run",
      "-A",
      "--quiet",
      script,
      kill % 10 === 0 ? "store" : "journal",
      JSON.stringify(folder.rig),
    ];
    const writer = new Deno.Command(Deno.execPath(), { args, stdout: "piped" }).spawn();
    const output = writer.stdout.getReader();
    await output.read();
    await sleep(random.between(0, 15));
    writer.kill("SIGKILL");
    assert.equal((await writer.status).signal, "SIGKILL");
    await output.cancel();

    const file = parse(folder.text()), history = await readHistory(folder.rig, 8), last = history.at(-1)!;
    assert.ok(file.revision > revision);
    revision = file.revision;
    assert.equal(file.transforms[0].translation.x, revision / 1000);
    assert.deepEqual([last.revision, last.by, last.text], [revision, "daemon", folder.text()]);
    assert.equal(history[0].revision, revision + 1 - history.length, "the history has a gap");
    if (existsSync(join(folder.rig.stateDir, "pending.json"))) halfDone++;
  }
  assert.ok(halfDone > 0, "no kill fell inside a write");
  assert.ok(folder.names().length <= 5, `litter: ${folder.names()}`);
});
