import assert from "node:assert/strict";
import { PLACES } from "../../../src/kernels/edge_records.ts";
import { DepthReader } from "../../../src/methods/rgb_tof/depth.ts";
import { simLens } from "../../../src/sim/rover.ts";
import { planeOf } from "../../kernels/plain_image.ts";
import { assertClose } from "../../support/assert.ts";

const lens = simLens(200, 40, 60);

function readerOf(depthAt: (x: number, y: number) => number) {
  return new DepthReader({ type: "tof", stamp: 0, lens, depth: planeOf(200, 40, depthAt).data });
}

Deno.test("within a surface, the depth and its slopes come from a plane", () => {
  const reader = readerOf((x, y) => 2 + 0.01 * x - 0.02 * y), z = 2 + 0.01 * 50.3 - 0.02 * 20;
  assert.ok(reader.read(50.3, 20, 1, 0));
  assert.equal(reader.place, PLACES.surface);
  assertClose([reader.nearness, reader.slopeX, reader.slopeY, reader.sigma], [
    1 / z,
    -0.01 / z ** 2,
    0.02 / z ** 2,
    0,
  ], 1e-5);
  assert.ok(!readerOf(() => 0).read(50, 20, 1, 0));
});

Deno.test("an outline takes the nearer depth, past a mixed pixel or a hole, and a rounded one is less certain", () => {
  const [flat, beforeHole, rounded] = [[0, 3], [0, 0], [0.02, 3]].map(([slope, behind]) => {
    const reader = readerOf((x) => x > 100 ? 1 - slope * (x - 102) : x === 100 ? behind / 2 : behind);
    assert.ok(reader.read(100, 20, -1, 0));
    assertClose([reader.nearness, reader.place], [1, PLACES.darkOutline], 1e-6);
    return reader.sigma;
  });
  assert.equal(flat, beforeHole);
  assert.ok(rounded > 5 * flat);
});

Deno.test("a point is hidden only where a nearer surface lies towards the other camera", () => {
  const reader = readerOf((x) => x > 100 && x < 130 ? 1 : 4);
  const hidden = (x: number, baseline: number) =>
    reader.read(x, 20, 1, 0) && reader.isHidden(x, 20, (x - lens.cx) / lens.fx, 0, [baseline, 0, 0]);
  // At 20 cm, the post hides 26 px of the wall.
  assert.deepEqual([hidden(90, 0.2), hidden(65, 0.2), hidden(90, -0.2), hidden(140, -0.2)], [
    true,
    false,
    false,
    true,
  ]);
});
