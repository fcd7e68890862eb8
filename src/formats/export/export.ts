/** A rig's extrinsics for other tools. Each export says which way its transforms map and which frames are optical. */
import { InputError } from "../../errors.ts";
import type { ExportedRig } from "./common.ts";
import { writeJson } from "./json.ts";
import { writeKalibr } from "./kalibr.ts";
import { writeKitti } from "./kitti.ts";
import { writeOpenCv } from "./opencv.ts";
import { writeTf } from "./tf.ts";
import { updateUrdf, writeUrdf } from "./urdf.ts";

const WRITERS = {
  urdf: writeUrdf,
  tf: writeTf,
  kalibr: writeKalibr,
  kitti: writeKitti,
  opencv: writeOpenCv,
  json: writeJson,
};

export type ExportFormat = keyof typeof WRITERS;

/** Sensors without a calibrated pair are left out. */
export function exportRig(
  format: ExportFormat,
  rig: ExportedRig,
  urdfToUpdate?: { readonly text: string; readonly name: string },
): string {
  const names = rig.sensors.map(({ name }) => name);
  const mounts = rig.mounts.filter(({ parent, child }) => names.includes(parent) && names.includes(child));
  if (mounts.length === 0) {
    throw new InputError(
      "there is nothing to export: no pair has a calibration yet; run calibd calibrate --write",
    );
  }
  const sensors = rig.sensors.filter(({ name }) =>
    mounts.some(({ parent, child }) => name === parent || name === child)
  );
  const text = format === "urdf" && urdfToUpdate
    ? updateUrdf({ sensors, mounts }, urdfToUpdate.text, urdfToUpdate.name)
    : WRITERS[format]({ sensors, mounts });
  return `${text}\n`;
}
