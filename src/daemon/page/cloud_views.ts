/** Two clouds in one frame, from above and from the side. */
import { BODY_FROM_OPTICAL, type LidarFrame, type TofFrame } from "../../geometry/frames.ts";
import { compose, IDENTITY, invert, type Pose, transformPoints } from "../../geometry/pose.ts";
import { clamp, quantile } from "../../geometry/statistics.ts";
import { Canvas, COLOURS, INK, type Viewpoint } from "./canvas.ts";
import { tofPoints } from "./tof_points.ts";

type Ranging = LidarFrame | TofFrame;

const WIDTH_PX = 800;

/** Where most of a cloud lies along an axis. A few far points must not shrink the rest to a speck. */
function spanOf(xyz: Float32Array, axis: number): [low: number, high: number] {
  const stride = 3 * Math.ceil(xyz.length / 15_000), values: number[] = [];
  for (let i = axis; i < xyz.length; i += stride) values.push(xyz[i]);
  return values.length > 0 ? [quantile(values, 0.04), quantile(values, 0.96)] : [-1, 1];
}

function gridded(height: number, spacingPx: number, originX: number, originY: number): Canvas {
  const inks = new Uint8Array(WIDTH_PX * height).fill(INK.ground);
  const first = (origin: number): number => origin - spacingPx * Math.floor(origin / spacingPx);
  for (let y = first(originY); y < height; y += spacingPx) {
    inks.fill(INK.grid, Math.floor(y) * WIDTH_PX, Math.floor(y + 1) * WIDTH_PX);
  }
  for (let x = first(originX); x < WIDTH_PX; x += spacingPx) {
    for (let y = 0; y < height; y++) inks[y * WIDTH_PX + Math.floor(x)] = INK.grid;
  }
  return new Canvas(WIDTH_PX, height, inks);
}

/** Drawn in a lidar's axes where the pair has one, with x to the right. `settled` fixes the framing. */
export function cloudViews(parent: Ranging, child: Ranging, settled: Pose): Viewpoint[] {
  const clouds = [parent, child].map((frame) => frame.type === "lidar" ? frame.cloud.xyz : tofPoints(frame));
  const placed = (parentFromChild: Pose): Float32Array[] => {
    const viewFromParent = parent.type === "lidar"
      ? IDENTITY
      : child.type === "lidar"
      ? invert(parentFromChild)
      : { ...IDENTITY, rotation: BODY_FROM_OPTICAL };
    return [viewFromParent, compose(viewFromParent, parentFromChild)].map((pose, i) =>
      transformPoints(pose, clouds[i])
    );
  };
  // The smaller cloud is where the two can be compared.
  const area = (spans: number[][]): number => (spans[0][1] - spans[0][0]) * (spans[1][1] - spans[1][0]);
  const [spans] = placed(settled).map((xyz) => [0, 1, 2].map((axis) => spanOf(xyz, axis)))
    .sort((a, b) => area(a) - area(b));

  const viewpoint = (title: string, up: number, maxHeight: number): Viewpoint => {
    const [across, tall] = [0, up].map((axis) => 1.25 * Math.max(spans[axis][1] - spans[axis][0], 0.2));
    const pxPerMetre = Math.min(WIDTH_PX / across, maxHeight / tall);
    const height = Math.round(clamp(tall * pxPerMetre, 220, maxHeight));
    const originX = WIDTH_PX / 2 - pxPerMetre * (spans[0][0] + spans[0][1]) / 2;
    const originY = height / 2 + pxPerMetre * (spans[up][0] + spans[up][1]) / 2;
    const spacing = [0.1, 0.5, 1, 2, 5, 10, 50].find((metres) => metres * pxPerMetre >= 40) ??
      40 / pxPerMetre;
    return {
      title,
      legend: [
        { label: { role: "parent" }, colours: [COLOURS.parent] },
        { label: { role: "child" }, colours: [COLOURS.child] },
        { label: "both", colours: [COLOURS.both] },
        { label: `grid of ${+spacing.toPrecision(2)} m`, colours: [] },
      ],
      draw(pose: Pose): Canvas {
        const canvas = gridded(height, spacing * pxPerMetre, originX, originY);
        for (const [which, xyz] of placed(pose).entries()) {
          const [ink, over] = which === 0 ? [INK.parent, -1] : [INK.child, INK.parent];
          const size = xyz.length > 3 * 50_000 ? 1 : 2;
          for (let i = 0; i < xyz.length; i += 3) {
            // From the side, what lies far beyond would hide the rest.
            if (up === 2 && (xyz[i + 1] < spans[1][0] || xyz[i + 1] > spans[1][1])) continue;
            canvas.dot(originX + pxPerMetre * xyz[i], originY - pxPerMetre * xyz[i + up], size, ink, over);
          }
        }
        return canvas;
      },
    };
  };
  return [viewpoint("From above", 1, 520), viewpoint("From the side", 2, 360)];
}
