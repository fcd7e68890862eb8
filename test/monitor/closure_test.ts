import assert from "node:assert/strict";
import { compose, IDENTITY, invert } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { closureProblem, findLoops, nameMovedSensors } from "../../src/monitor/closure.ts";
import type { PairState } from "../../src/monitor/report.ts";

const PAIRS = [
  { parent: "top", child: "rear" },
  { parent: "rgb", child: "tof" },
  { parent: "rgb", child: "top" },
  { parent: "top", child: "tof" },
];

Deno.test("only pairs that form a ring make a loop", () => {
  assert.deepEqual(findLoops(PAIRS.slice(0, 3)), []);
  assert.deepEqual(findLoops(PAIRS), [{ sensors: ["top", "rgb", "tof"], pairs: [2, 1, 3] }]);
});

Deno.test("a loop closes whichever way its pairs point, and not when one is a degree off", () => {
  const random = new Random(1);
  const roverFrom = Object.fromEntries(
    ["top", "rear", "rgb", "tof"].map((
      name,
    ) => [name, random.knock(IDENTITY, { rotation: 2, translation: 1 })]),
  );
  const sigma = { rotation: 0.0005, translation: 0.003 };
  const measured = PAIRS.map(({ parent, child }) => ({
    parentFromChild: compose(invert(roverFrom[parent]), roverFrom[child]),
    sigma,
  }));
  const [loop] = findLoops(PAIRS);
  assert.equal(closureProblem(loop, PAIRS, measured), undefined);
  measured[1].parentFromChild = random.knock(measured[1].parentFromChild, {
    rotation: 0.0175,
    translation: 0,
  });
  assert.match(closureProblem(loop, PAIRS, measured)!, /top, rgb, tof.*1\.00°/);
});

Deno.test("the sensor between two drifted pairs is named", () => {
  const moved = (...states: PairState[]) =>
    nameMovedSensors(PAIRS, states.map((state) => ({ state, reason: "" }))).map(({ moved }) => moved);
  assert.deepEqual(moved("ok", "drifted", "ok", "drifted"), [undefined, "tof", undefined, "tof"]);
  assert.deepEqual(moved("drifted", "ok", "drifted", "drifted"), ["top", undefined, "top", "top"]);
  assert.deepEqual(moved("ok", "drifted", "unknown", "drifted").filter(Boolean), []);
});
