import { poseToRows } from "../../geometry/pose.ts";
import { quaternionFromRotation, rpyFromRotation } from "../../geometry/rotation.ts";
import { DEGREE } from "../../geometry/vector.ts";
import { cameraMatrix } from "../intrinsics.ts";
import { AXES, type ExportedRig, frameOf } from "./common.ts";

export function writeJson({ sensors, mounts }: ExportedRig): string {
  const rig = {
    convention:
      "parent_from_child maps points from the child to the parent: p_parent = R * p_child + t, in metres",
    transforms: mounts.map(({ parent, child, parentFromChild, timeOffset }) => {
      const { rotation, translation: [x, y, z] } = parentFromChild;
      return {
        parent,
        child,
        parent_from_child: poseToRows(parentFromChild),
        translation: { x, y, z },
        rotation: quaternionFromRotation(rotation),
        rpy_deg: rpyFromRotation(rotation).map((angle) => angle / DEGREE),
        time_offset_s: timeOffset,
      };
    }),
    sensors: sensors.map((sensor) => {
      const { name, type, lens } = sensor;
      return {
        name,
        type,
        frame: AXES[frameOf(sensor)],
        intrinsics: lens && {
          image_width: lens.width,
          image_height: lens.height,
          camera_matrix: cameraMatrix(lens),
          distortion_model: lens.model,
          distortion_coefficients: lens.distortion,
        },
      };
    }),
  };
  return JSON.stringify(rig, null, 2);
}
