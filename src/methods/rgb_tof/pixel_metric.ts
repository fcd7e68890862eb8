import { Projector } from "../../geometry/lens.ts";
import { pullBack, scaled, type Square } from "../../geometry/matrix.ts";
import { type Pose, transformPoints } from "../../geometry/pose.ts";
import type { View } from "../method.ts";
import { placementOf } from "./alignment.ts";
import type { Features } from "./features.ts";

/** `Evidence.pixelMetric`, over the depth pixels that land in the camera's image, on an even grid. */
export function pixelMetricOf(views: readonly View<Features>[], mount: Pose): Square {
  const sum = new Float64Array(36), out = new Float64Array(8), row = new Float64Array(6);
  // A step that is prime to the grid's side keeps the points spread.
  const step = 3 * (views.length | 1);
  let count = 0;
  for (const [index, view] of views.entries()) {
    const { lens, surface } = view.features, projector = new Projector(lens);
    const { cameraFromSamples, pivot } = placementOf(view, mount),
      points = transformPoints(cameraFromSamples, surface);
    for (let i = 3 * index; i < points.length; i += step) {
      if (!projector.projectWithJacobian(points[i], points[i + 1], points[i + 2], out)) continue;
      const x = points[i] - pivot[0], y = points[i + 1] - pivot[1], z = points[i + 2] - pivot[2];
      count++;
      for (let at = 2; at < 8; at += 3) {
        const gx = row[3] = out[at], gy = row[4] = out[at + 1], gz = row[5] = out[at + 2];
        row[0] = y * gz - z * gy;
        row[1] = z * gx - x * gz;
        row[2] = x * gy - y * gx;
        for (let j = 0; j < 6; j++) {
          for (let k = 0; k <= j; k++) sum[6 * k + j] = sum[6 * j + k] += row[j] * row[k];
        }
      }
    }
  }
  const { axes } = placementOf(views[0], mount), toCamera = new Float64Array(36);
  axes.forEach((value, i) =>
    toCamera[i + 3 * Math.floor(i / 3)] = toCamera[i + 3 * Math.floor(i / 3) + 21] = value
  );
  return scaled(pullBack(sum, toCamera), views[0].features.scale ** 2 / Math.max(1, count));
}
