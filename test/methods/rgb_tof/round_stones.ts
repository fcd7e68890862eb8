/**
 * Smooth, round stones on flat ground, drawn apart from the simulator. With little paint, nearly all that both
 * cameras see is outlines, which the ToF's own lamp darkens and which each camera sees elsewhere on the stone.
 */
import { pixelRays } from "../../../src/geometry/lens.ts";
import { compose, invert, type Pose, transform } from "../../../src/geometry/pose.ts";
import { hashInteger, Random } from "../../../src/geometry/random.ts";
import { clamp } from "../../../src/geometry/statistics.ts";
import { type SimCamera, simCamera, simLens } from "../../../src/sim/rover.ts";
import type { Trial } from "./trials.ts";

type Stone = { centre: [number, number, number]; radii: number[]; albedo: number };

const SUN = [-0.35, 0.45, 0.82], GROUND_ALBEDO = 0.4, TILE = 16;

/** The stones that may show in each tile of the image. */
function stonesByTile(stones: Stone[], { lens, bodyFromSensor }: SimCamera) {
  const columns = Math.ceil(lens.width / TILE), sensorFromBody = invert(bodyFromSensor);
  const seen = stones.map((stone) => {
    const [x, y, z] = transform(sensorFromBody, stone.centre);
    const reach = 1.5 * lens.fx * Math.max(...stone.radii) / z + TILE;
    return { stone, u: lens.fx * x / z + lens.cx, v: lens.fy * y / z + lens.cy, reach };
  });
  const tiles = Array.from(
    { length: columns * Math.ceil(lens.height / TILE) },
    (_, i) =>
      seen.filter(({ u, v, reach }) =>
        Math.hypot(u - TILE * (i % columns + 0.5), v - TILE * (Math.floor(i / columns) + 0.5)) < reach
      ).map(({ stone }) => stone),
  );
  return (pixel: number) =>
    tiles[Math.floor(pixel / lens.width / TILE) * columns + Math.floor(pixel % lens.width / TILE)];
}

/** Patches about 12 cm wide, from -1 to 1. */
function paintAt(x: number, y: number, z: number) {
  const cell = Math.floor(8 * x + Math.sin(9 * y)) + 131 * Math.floor(8 * y + Math.sin(7 * x)) +
    7919 * Math.floor(8 * z + 0.5);
  return (hashInteger(cell) >>> 0) / 2 ** 31 - 1;
}

function cast(stones: Stone[], { rotation: r, translation: o }: Pose, a: number, b: number, paint: number) {
  const dx = r[0] * a + r[1] * b + r[2], dy = r[3] * a + r[4] * b + r[5], dz = r[6] * a + r[7] * b + r[8];
  let z = dz < -0.02 ? -o[2] / dz : Infinity, [nx, ny, nz] = [0, 0, 1], albedo = GROUND_ALBEDO;
  for (const { centre: c, radii: s, albedo: own } of stones) {
    const px = (o[0] - c[0]) / s[0], py = (o[1] - c[1]) / s[1], pz = (o[2] - c[2]) / s[2];
    const qx = dx / s[0], qy = dy / s[1], qz = dz / s[2];
    const square = qx * qx + qy * qy + qz * qz, half = px * qx + py * qy + pz * qz;
    const t = (-half - Math.sqrt(half * half - square * (px * px + py * py + pz * pz - 1))) / square;
    if (!(t < z)) continue;
    [z, albedo] = [t, own];
    [nx, ny, nz] = [(px + t * qx) / s[0], (py + t * qy) / s[1], (pz + t * qz) / s[2]];
  }
  if (z === Infinity) return { z: 0, lit: 0.8, lamp: 0 };
  albedo *= 1 + paint * paintAt(o[0] + z * dx, o[1] + z * dy, o[2] + z * dz);
  const size = Math.sqrt(nx * nx + ny * ny + nz * nz), length = Math.sqrt(1 + a * a + b * b);
  return {
    z,
    lit: albedo * (0.3 + 0.7 * Math.max(0, nx * SUN[0] + ny * SUN[1] + nz * SUN[2]) / size),
    lamp: -albedo * (nx * dx + ny * dy + nz * dz) / size / length / (z * length) ** 2,
  };
}

/** Calls `see` with `side`² rays through each pixel. */
function scan(
  stones: Stone[],
  camera: SimCamera,
  side: number,
  paint: number,
  see: (pixel: number, hit: ReturnType<typeof cast>, centre: boolean) => void,
) {
  const { lens } = camera, rays = pixelRays(lens), near = stonesByTile(stones, camera);
  for (let pixel = 0; pixel < rays.length / 2; pixel++) {
    for (let k = 0; k < side * side; k++) {
      const du = (k % side + 0.5) / side - 0.5, dv = (Math.floor(k / side) + 0.5) / side - 0.5;
      const hit = cast(
        near(pixel),
        camera.bodyFromSensor,
        rays[2 * pixel] + du / lens.fx,
        rays[2 * pixel + 1] + dv / lens.fy,
        paint,
      );
      see(pixel, hit, du === 0 && dv === 0);
    }
  }
}

/** At the paper's image sizes. `paint` is by how much the albedo varies over each surface, as a share. */
export function roundStones(seed: number, baseline: number, paint: number): Trial {
  const random = new Random(seed);
  const stones = Array.from({ length: 70 }, (): Stone => {
    const size = random.between(0.06, 0.25), ahead = random.between(1.3, 6);
    return {
      centre: [ahead, ahead * random.between(-0.7, 0.7), 0.3 * size],
      radii: [0, 1, 2].map(() => size * random.between(0.7, 1.3)),
      albedo: random.between(0.15, 0.85),
    };
  });
  const rgb = simCamera("camera", [0, baseline, 1.2], [0, 28, 0], simLens(2048, 2048, 70));
  const tof = simCamera("tof", [0, 0, 1.2], [0.5, 30, -1], simLens(640, 480, 64));
  const grey = new Uint8Array(2048 * 2048),
    depth = new Float32Array(640 * 480),
    lamp = new Float32Array(depth.length);
  scan(stones, rgb, 1, paint, (i, { lit }) => grey[i] = clamp(255 * lit + random.normal(2), 0, 255));
  scan(stones, tof, 3, paint, (i, hit, centre) => {
    lamp[i] += hit.lamp / 9;
    if (centre && hit.z > 0 && hit.z < 10) depth[i] = hit.z + random.normal(0.004);
  });
  const counts = Uint16Array.from(lamp, (light) => clamp(4e4 * light + random.normal(15), 0, 65535));
  const parent = {
    type: "camera",
    stamp: 0,
    lens: rgb.lens,
    image: { ...rgb.lens, channels: 1, data: grey },
  } as const;
  const child = {
    type: "tof",
    stamp: 0,
    lens: tof.lens,
    depth,
    intensity: { ...tof.lens, channels: 1, data: counts },
  } as const;
  return { scenes: [{ parent, child }], reference: compose(invert(rgb.bodyFromSensor), tof.bodyFromSensor) };
}
