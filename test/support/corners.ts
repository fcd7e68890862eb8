/** The synthetic corners of Jiao et al.: a floor and two walls, sampled afresh for each lidar. */
import type { LidarFrame } from "../../src/geometry/frames.ts";
import { compose, invert, type Pose, transformPoints } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { NO_ROTATION, rotationFromRpy } from "../../src/geometry/rotation.ts";
import { DEGREE } from "../../src/geometry/vector.ts";

export const WALL_ANGLES_DEG = [60, 70, 80, 90, 100, 110, 120];

/** The two poses of the paper's Table II, whose angles are yaw, pitch and roll. */
export const CORNER_POSES: Pose[] = [
  { rotation: rotationFromRpy([-0.1809, -0.3946, 2.7337]), translation: [0.8766, 0.4672, 1.0474] },
  { rotation: rotationFromRpy([0.1222, 0.1277, -0.5174]), translation: [1.3785, -1.3929, 1.302] },
];

export function lidarFrame(xyz: Float32Array): LidarFrame {
  return { type: "lidar", stamp: 0, cloud: { count: xyz.length / 3, xyz } };
}

function cornerPoints(angleDeg: number, side: number, random: Random) {
  const c = Math.cos(angleDeg * DEGREE / 2), s = Math.sin(angleDeg * DEGREE / 2), points: number[] = [];
  for (let i = 0; i < 3 * 2500; i++) {
    const a = random.between(0, side), b = random.between(0, side);
    const point = [[(a + b) * c, (a - b) * s, 0], [a * c, a * s, b], [a * c, -a * s, b]][i % 3];
    points.push(...point.map((value) => value + random.normal(0.1)));
  }
  for (let i = 0; i < 2000; i++) {
    points.push(...[side * c / 2, 0, side / 2].map((at) => at + random.normal(side / 2)));
  }
  return Float32Array.from(points);
}

/** 2,500 points a plane with 0.1 m of noise, and 2,000 strays. The planes are `side` metres square. */
export function cornerScene(angleDeg: number, parentFromChild: Pose, seed: number, side = 10) {
  const random = new Random(seed);
  const worldFromParent: Pose = { rotation: NO_ROTATION, translation: [side / 2, 0.3, 1.8] };
  const seenFrom = (worldFromSensor: Pose) =>
    lidarFrame(transformPoints(invert(worldFromSensor), cornerPoints(angleDeg, side, random)));
  return { parent: seenFrom(worldFromParent), child: seenFrom(compose(worldFromParent, parentFromChild)) };
}
