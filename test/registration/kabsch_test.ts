import * as fc from "fast-check";
import { invert, transform } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { rotate } from "../../src/geometry/rotation.ts";
import { alignDirections, alignPoints } from "../../src/registration/kabsch.ts";
import { assertClose, assertPoseNear } from "../support/assert.ts";
import { randomPose } from "../support/matches.ts";

Deno.test("Kabsch recovers a pose both ways from three points or two directions, ignoring zero weights", () => {
  fc.assert(
    fc.property(fc.nat(), (seed) => {
      const random = new Random(seed),
        truth = randomPose(random),
        child = [0, 1, 2, 3].map(() => random.direction());
      const parent = child.map((point, i) => i < 3 ? transform(truth, point) : random.direction());
      assertPoseNear(alignPoints(parent, child, [1, 2, 3, 0]), truth, 1e-6, 1e-7);
      assertPoseNear(alignPoints(child, parent, [1, 2, 3, 0]), invert(truth), 1e-6, 1e-7);
      const two = child.slice(2);
      assertClose(alignDirections(two.map((v) => rotate(truth.rotation, v)), two), truth.rotation, 1e-9);
    }),
    { seed: 1 },
  );
});
