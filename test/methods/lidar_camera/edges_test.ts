import assert from "node:assert/strict";
import type { Cloud } from "../../../src/geometry/frames.ts";
import type { Pose } from "../../../src/geometry/pose.ts";
import { Random } from "../../../src/geometry/random.ts";
import { DEGREE, norm } from "../../../src/geometry/vector.ts";
import { findEdges } from "../../../src/methods/lidar_camera/edges.ts";
import { hiddenEdges } from "../../../src/methods/lidar_camera/occlusion.ts";
import { findRings, ringSpacing } from "../../../src/methods/lidar_camera/rings.ts";
import { assertClose } from "../../support/assert.ts";
import { pick, shuffled } from "../../support/lidar_camera.ts";

const RINGS = 8;

function pointAt(azimuthDeg: number, elevationDeg: number, range: number) {
  const azimuth = azimuthDeg * DEGREE, elevation = elevationDeg * DEGREE, level = range * Math.cos(elevation);
  return [level * Math.cos(azimuth), level * Math.sin(azimuth), range * Math.sin(elevation)];
}

/** Clockwise and in firing order, at odd tenths of a degree. A range of 0 is no return. */
function scan(echo: (azimuthDeg: number, ring: number) => [range: number, intensity?: number]): Cloud {
  const xyz = [], intensity = [];
  for (let azimuth = 19.9; azimuth > -20; azimuth -= 0.2) {
    for (let ring = 0; ring < RINGS; ring++) {
      const [range, level = 20] = echo(azimuth, ring);
      if (range === 0) continue;
      xyz.push(...pointAt(azimuth, 2 * ring - 7, range));
      intensity.push(level);
    }
  }
  return { count: intensity.length, xyz: Float32Array.from(xyz), intensity: Float32Array.from(intensity) };
}

const ringsOf = (cloud: Cloud) => findRings(cloud, Uint32Array.from(Array(cloud.count).keys()), 0);

/** How many edges there are at each azimuth, range and side. */
function census(cloud: Cloud) {
  const names = findEdges(cloud, ringsOf(cloud)!).edges.map(({ point, side }) =>
    `${(Math.atan2(point[1], point[0]) / DEGREE).toFixed(2)}° ${norm(point).toFixed(0)} m ${side}`
  );
  return Object.fromEntries(names.map((name) => [name, names.filter((other) => other === name).length]));
}

const POST = scan((azimuth) => [azimuth > 2 && azimuth < 5 ? 4 : 9]);
const POST_EDGES = { "2.00° 4 m -1": RINGS, "5.00° 4 m 1": RINGS };

Deno.test("findEdges() puts an outline on the near surface, half a step past its last point", () => {
  assert.deepEqual(census(POST), POST_EDGES);
});

Deno.test("findRings() gives the same edges whatever the order of the points", () => {
  const indices = [...Array(POST.count).keys()],
    ringAfterRing = indices.toSorted((a, b) => a % RINGS - b % RINGS);
  const clouds = {
    "ring after ring": pick(POST, ringAfterRing),
    anticlockwise: pick(POST, ringAfterRing.toReversed()),
    shuffled: shuffled(POST),
    "dual return": pick(POST, indices.flatMap((i) => [i, i])),
    numbered: { ...POST, ring: Uint16Array.from(indices, (i) => 5 * i % RINGS) },
    "numbered with zeros": { ...POST, ring: new Uint16Array(POST.count) },
  };
  for (const [name, cloud] of Object.entries(clouds)) {
    assert.deepEqual(census(cloud), POST_EDGES, name);
    assertClose([ringSpacing(cloud, ringsOf(cloud)!)], [2 * DEGREE], 1e-4);
  }
});

Deno.test("findRings() finds none among scattered points", () => {
  const random = new Random(1), count = 3000;
  const points = Array.from(
    { length: count },
    () => pointAt(random.between(-30, 30), random.between(-15, 15), 5),
  );
  assert.equal(ringsOf({ count, xyz: Float32Array.from(points.flat()) }), undefined);
});

Deno.test("findEdges() takes an outline against the sky, but not a lost return", () => {
  const cloud = scan((azimuth) => [(azimuth > 2 && azimuth < 8) || Math.abs(azimuth + 6.1) < 0.05 ? 0 : 9]);
  assert.deepEqual(census(cloud), { "2.00° 9 m 1": RINGS, "8.00° 9 m -1": RINGS });
});

Deno.test("findEdges() keeps a thin pole and drops a speck of dust", () => {
  const at = (azimuth: number, wanted: number) => Math.abs(azimuth - wanted) < 0.05;
  const cloud = scan((azimuth, ring) => [at(azimuth, 3.1) || (ring === 3 && at(azimuth, -8.1)) ? 4 : 9]);
  assert.deepEqual(census(cloud), { "3.00° 4 m -1": RINGS, "3.20° 4 m 1": RINGS });
});

Deno.test("findEdges() places a marking between two points by their intensities", () => {
  const cloud = scan((azimuth) => [9, azimuth > 4.2 ? 100 : azimuth > 4 ? 80 : 20]);
  assert.deepEqual(census(cloud), { "4.05° 9 m 0": RINGS });
});

Deno.test("hiddenEdges() hides an edge behind a stone only from a camera low enough", () => {
  const stone = Float32Array.from([-5, -3, -1].flatMap((elevation) => pointAt(0, elevation, 3)));
  const edges = Float32Array.from([...pointAt(0, 1, 10), ...pointAt(5, 1, 10)]);
  const below = (drop: number): Pose => ({
    rotation: [0, -1, 0, 0, 0, -1, 1, 0, 0],
    translation: [0, -drop, 0],
  });
  assert.deepEqual(hiddenEdges(below(0.25), stone, edges), [true, false]);
  assert.deepEqual(hiddenEdges(below(0.05), stone, edges), [false, false]);
  assert.deepEqual(hiddenEdges(below(-0.25), stone, edges), [false, false]);
});
