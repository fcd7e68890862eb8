import assert from "node:assert/strict";
import { compose, IDENTITY, invert, perturb, transformPoints } from "../../../src/geometry/pose.ts";
import { Random } from "../../../src/geometry/random.ts";
import { mean } from "../../../src/geometry/statistics.ts";
import { accepted, assertPoseNear, assertRefused } from "../../support/assert.ts";
import { lidarFrame } from "../../support/corners.ts";
import { searchRooms } from "../../support/furnished_room.ts";
import { lidarsOf, searched, syntheticCorners } from "../../support/lidar_pairs.ts";
import { parkedScene } from "../../support/lidar_scenes.ts";

Deno.test("Jiao's corners are solved better than in the paper, and only the square one needs a level mounting", () => {
  const results = syntheticCorners(1);
  assert.ok(mean(results.map(({ rotation }) => rotation)) < 0.0045);
  assert.ok(mean(results.map(({ translation }) => translation)) < 0.011);
  for (const { angle, note } of results) assert.equal(/level/.test(note ?? ""), angle === 90, `${angle}°`);
});

Deno.test("an upside-down lidar is found in a yard and among stones", () => {
  const flip = perturb(IDENTITY, [Math.PI, 0.3, 0, 0, 0, 0]);
  for (const kind of ["yard", "stones"] as const) {
    const { scene, truth } = parkedScene(kind, 1);
    const child = lidarFrame(transformPoints(flip, lidarsOf(scene)[1].cloud.xyz));
    const { parentFromChild, note } = accepted(searched({ ...scene, child }));
    assertPoseNear(parentFromChild, compose(truth, invert(flip)), 0.1, 0.01, kind);
    assert.equal(note, undefined);
  }
});

Deno.test("a ToF camera is found beside a lidar", () => {
  const { scene, truth } = parkedScene("yard", 1, { pair: ["front", "tof"] });
  assertPoseNear(accepted(searched(scene)).parentFromChild, truth, 0.2, 0.02);
});

Deno.test("flat ground and a corridor fix no first pose", () => {
  for (const kind of ["flat", "corridor"] as const) {
    assertRefused(searched(parkedScene(kind, 1).scene), /three ways/);
  }
});

Deno.test("an empty rectangular room fits several ways, and is refused", () => {
  const random = new Random(1), half = [5, 3.5, 1.5];
  const seenFrom = (place: number[]) =>
    lidarFrame(Float32Array.from(
      Array.from({ length: 15000 }, () => {
        const ray = random.direction();
        const range = Math.min(
          ...ray.map((part, axis) => (Math.sign(part) * half[axis] - place[axis]) / part),
        );
        return ray.map((part) => part * range);
      }).flat(),
    ));
  assertRefused(searched({ parent: seenFrom([0.5, 0.3, 0]), child: seenFrom([1.2, -0.2, -0.4]) }), /alike/);
});

Deno.test("in a room a few crates decide the pose at any attitude, or it is refused", () => {
  for (const rings of [16, 32] as const) {
    const { right, wrong } = searchRooms([2, 5, 7], 3, rings);
    assert.ok(wrong === 0 && right >= 4, `${right} right and ${wrong} wrong with ${rings} rings`);
    assert.deepEqual(searchRooms([2, 7], 0, rings), { right: 0, refused: 8, wrong: 0 });
  }
});
