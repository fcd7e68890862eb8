/** Two lidars at any attitude in a rectangular room with a few boxes, drawn apart from the simulator. */
import { isRefusal } from "../../src/errors.ts";
import { compose, invert, type Pose } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { rotate, rotationFromRpy } from "../../src/geometry/rotation.ts";
import { DEGREE, scale, type Vec3 } from "../../src/geometry/vector.ts";
import { lidarFrame } from "./corners.ts";
import { searched, worstError } from "./lidar_pairs.ts";

type Box = { low: number[]; high: number[] };

/** Where the ray enters the box or, from inside, leaves it. */
function rangeTo({ low, high }: Box, origin: Vec3, ray: Vec3) {
  let enter = -Infinity, leave = Infinity;
  for (let axis = 0; axis < 3; axis++) {
    const a = (low[axis] - origin[axis]) / ray[axis], b = (high[axis] - origin[axis]) / ray[axis];
    enter = Math.max(enter, Math.min(a, b));
    leave = Math.min(leave, Math.max(a, b));
  }
  return enter > leave || leave < 0 ? Infinity : enter > 0 ? enter : leave;
}

function sweep(boxes: Box[], { rotation, translation }: Pose, rings: number, random: Random) {
  const xyz = new Float32Array(3 * 900 * rings);
  for (let i = 0; i < 900 * rings; i++) {
    const azimuth = 0.4 * DEGREE * Math.floor(i / rings),
      up = (rings === 16 ? 2 : 4 / 3) * DEGREE * (i % rings - (rings - 1) / 2);
    const ray: Vec3 = [Math.cos(up) * Math.cos(azimuth), Math.cos(up) * Math.sin(azimuth), Math.sin(up)];
    const inRoom = rotate(rotation, ray),
      range = Math.min(...boxes.map((box) => rangeTo(box, translation, inRoom)));
    xyz.set(scale(ray, range + random.normal(0.01)), 3 * i);
  }
  return lidarFrame(xyz);
}

function furnishedRoom(seed: number, boxCount: number, rings: 16 | 32, childRollDeg: number) {
  const random = new Random(seed), half = [random.between(4, 7), random.between(3, 5)];
  const boxes = Array.from({ length: boxCount }, (): Box => {
    const bearing = random.between(0, 2 * Math.PI),
      out = random.between(0.65, 0.8),
      size = random.between(0.3, 0.6);
    const centre = [Math.cos(bearing), Math.sin(bearing)].map((part, axis) => out * part * half[axis]);
    return {
      low: [...centre.map((at) => at - size), 0],
      high: [...centre.map((at) => at + size), random.between(0.8, 1.8)],
    };
  });
  boxes.push({ low: [-half[0], -half[1], 0], high: [...half, 3] });
  const mounted = (rollDeg: number, height: number): Pose => ({
    rotation: rotationFromRpy(scale([rollDeg, random.between(-15, 15), random.between(-180, 180)], DEGREE)),
    translation: [random.between(-1, 1), random.between(-0.8, 0.8), height],
  });
  const [parent, child] = [mounted(0, 1.2), mounted(childRollDeg, 0.8)];
  return {
    scene: { parent: sweep(boxes, parent, rings, random), child: sweep(boxes, child, rings, random) },
    truth: compose(invert(parent), child),
  };
}

/** How searches with no guess end, for each seed with the child level, tilted, on its side and upside down. */
export function searchRooms(seeds: readonly number[], boxCount: number, rings: 16 | 32) {
  const counts = { right: 0, refused: 0, wrong: 0 };
  for (const seed of seeds) {
    for (const rollDeg of [0, 40, 90, 180]) {
      const { scene, truth } = furnishedRoom(seed, boxCount, rings, rollDeg), outcome = searched(scene);
      const error = isRefusal(outcome) ? undefined : worstError([outcome.parentFromChild], truth);
      counts[!error ? "refused" : error.deg <= 1 && error.m <= 0.1 ? "right" : "wrong"]++;
    }
  }
  return counts;
}
