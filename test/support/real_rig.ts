import { join } from "node:path";
import { stringify } from "yaml";
import type { Pose } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { quaternionFromRotation } from "../../src/geometry/rotation.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { readExtrinsics } from "../../src/store/extrinsics.ts";
import { loadRig } from "../../src/store/rig.ts";
import { DATA, scratch } from "./data.ts";

export function extrinsicsText(parent: string, child: string, { rotation, translation: [x, y, z] }: Pose) {
  const transforms = [{
    parent,
    child,
    translation: { x, y, z },
    rotation: quaternionFromRotation(rotation),
  }];
  return stringify({ version: 1, revision: 1, transforms });
}

/** A real case's rig in a scratch folder, where its extrinsics can be changed. They start at the reference. */
export async function realRig(name: string) {
  const folder = scratch(), source = join(DATA, name);
  for (const file of Deno.readDirSync(source)) {
    if (!/^(rig|extrinsics)\.yaml$/.test(file.name)) {
      Deno.symlinkSync(join(source, file.name), folder.at(file.name));
    }
  }
  const rig = folder.at("rig.yaml"), extrinsics = folder.at("extrinsics.yaml");
  const text = Deno.readTextFileSync(join(source, "rig.yaml"));
  Deno.writeTextFileSync(rig, `${text}http: 127.0.0.1:0\ncheck_every_s: 0.2\n`);
  const [{ parent, child, parentFromChild }] =
    (await readExtrinsics(await loadRig(join(source, "rig.yaml")))).mounts;
  const store = (pose: Pose) => Deno.writeTextFileSync(extrinsics, extrinsicsText(parent, child, pose));
  store(parentFromChild);
  return {
    ...folder,
    rig,
    extrinsics,
    reference: parentFromChild,
    store,
    knock: (deg: number, m: number, seed = 1) =>
      store(new Random(seed).knock(parentFromChild, { rotation: deg * DEGREE, translation: m })),
  };
}
