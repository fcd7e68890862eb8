import assert from "node:assert/strict";
import { writeExports } from "../../src/store/exports.ts";
import { loadRig } from "../../src/store/rig.ts";
import { ONE_ENTRY, poseNumber, publishPose, rigFolder, THREE_LIDARS } from "../support/rig_folder.ts";

Deno.test("exports follow the extrinsics, untouched while current, and one fault spares the others", async () => {
  const exports =
    "exports: [{ format: urdf, path: a.urdf, update: gone.urdf }, { format: urdf, path: out/b.urdf }]";
  await using folder = await rigFolder(ONE_ENTRY, THREE_LIDARS + exports);
  const rig = await loadRig(folder.path), store = await folder.open("daemon"), path = folder.at("out/b.urdf");
  const write = () => assert.rejects(writeExports(rig, store.current), /gone\.urdf: no such file/);
  await write();
  assert.match(Deno.readTextFileSync(path), /xyz="-1\.9 /);
  const { ino } = Deno.statSync(path);
  await write();
  assert.equal(Deno.statSync(path).ino, ino);
  await publishPose(store, poseNumber(1));
  await write();
  assert.match(Deno.readTextFileSync(path), /xyz="1\.0 /);
  assert.deepEqual((await loadRig(folder.path, { extrinsics: folder.at("trial.yaml") })).exports, []);
});
