import assert from "node:assert/strict";
import { deltaBetween, invert } from "../../../src/geometry/pose.ts";
import { Random } from "../../../src/geometry/random.ts";
import { scale, type Vec3 } from "../../../src/geometry/vector.ts";
import { registerTracks } from "../../../src/registration/tracks/register.ts";
import { SPLINES } from "../../../src/registration/tracks/splines.ts";
import { accepted, assertPoseNear, assertRefused } from "../../support/assert.ts";
import { jitter } from "../../support/matches.ts";
import {
  medianErrors,
  randomWalk,
  simulateTracks,
  spoil,
  unstamped,
  type Walk,
} from "../../support/tracks.ts";

const seeds = (count: number) => Array.from({ length: count }, (_, seed) => seed);

Deno.test("with an outlier and a dropped point, the default has at most half the error of clean point pairs", () => {
  const clean = seeds(40).map((seed) => simulateTracks(seed));
  const pairs = medianErrors(clean, { by: "ppr" }), best = medianErrors(clean.map(spoil));
  assert.ok(best.deg <= pairs.deg / 2 && best.m <= pairs.m / 2, JSON.stringify({ pairs, best }));
  assert.ok(best.offset < 0.003);
});

Deno.test("the default's true error lies within two sigma 90 to 99% of the time", () => {
  const inside = seeds(50).flatMap((seed) => {
    const { parent, child, truth } = simulateTracks(seed), fit = accepted(registerTracks(parent, child));
    return [...deltaBetween(fit.parentFromChild, truth)].map((error, k) =>
      Math.abs(error) < 2 * fit.sigma[k]
    );
  });
  const share = inside.filter(Boolean).length / inside.length;
  assert.ok(share >= 0.9 && share <= 0.99, `${share}`);
});

Deno.test("tracks may differ in length, rate and clock, either way round", () => {
  const { parent, child, truth, lag } = simulateTracks(1, { child: [150, 30, 1.3] });
  const late = { ...child, times: child.times.map((time) => time + 1.7e9) };
  const [forth, back] = [registerTracks(parent, late), registerTracks(late, parent)].map(accepted);
  assertPoseNear(forth.parentFromChild, truth, 0.5, 0.025);
  assertPoseNear(back.parentFromChild, invert(truth), 0.5, 0.025);
  assert.ok(
    Math.abs(forth.timeOffset! + 1.7e9 - lag) < 0.005 && Math.abs(back.timeOffset! - 1.7e9 + lag) < 0.005,
  );
  assertPoseNear(
    accepted(registerTracks(unstamped(parent), unstamped(child))).parentFromChild,
    truth,
    0.6,
    0.03,
  );
  assertPoseNear(accepted(registerTracks(parent, child, { by: "ppr" })).parentFromChild, truth, 2, 0.1);
  assertRefused(registerTracks(unstamped(parent), unstamped(child), { by: "ppr" }), /need stamps/);
});

Deno.test("fast noisy sampling and a long rest do not upset the time offset", () => {
  const walk = randomWalk(new Random(1));
  const dense = simulateTracks(1, { walk, noise: 0.01, parent: [1000, 100, 0], child: [300, 30, 0] });
  const resting = simulateTracks(1, {
    walk: (t) => walk(Math.max(0, t - 30)),
    parent: [380, 10, 0],
    child: [380, 10, 0],
  });
  for (const { parent, child, truth, lag } of [dense, resting]) {
    const fit = accepted(registerTracks(parent, child));
    assertPoseNear(fit.parentFromChild, truth, 0.4, 0.02);
    assert.ok(Math.abs(fit.timeOffset! - lag) < 0.005);
  }
});

Deno.test("every spline with ICP and CPD finds any pose without stamps", () => {
  for (const [seed, spline] of SPLINES.entries()) {
    for (const by of ["icp", "cpd"] as const) {
      const { parent, child, truth } = spoil(simulateTracks(seed));
      const fit = accepted(registerTracks(unstamped(parent), unstamped(child), { by, spline }));
      assertPoseNear(fit.parentFromChild, truth, 0.7, 0.04, fit.method);
      assert.equal(fit.method, `${by}, ${spline}`);
    }
  }
});

Deno.test("a camera's track that is 7% too large does no harm", () => {
  const walk: Walk = (t) => [0.8 * Math.sin(0.9 * t), 0.3 * Math.cos(1.3 * t), 3 + 0.5 * Math.sin(0.5 * t)];
  const { parent, child, truth } = simulateTracks(3, { walk });
  const fit = accepted(
    registerTracks({ ...parent, points: parent.points.map((point) => scale(point, 1.07)) }, child),
  );
  assertPoseNear(fit.parentFromChild, truth, 0.5, 0.025);
  assert.match(fit.note!, /parent was taken to be the camera.* 0\.93/);
});

Deno.test("still places are registered as point pairs", () => {
  const { random } = simulateTracks(0), places = seeds(31).map(() => jitter(random, [3, 0, 0], 0.5));
  const { parent, child, truth } = simulateTracks(4, { walk: (t) => places[Math.round(4 * t)] });
  const fit = accepted(registerTracks(unstamped(parent), unstamped(child)));
  assertPoseNear(fit.parentFromChild, truth, 0.2, 0.01);
  assert.equal(fit.method, "ppr");
});

Deno.test("a flat path is not mistaken for its mirror image, nor a figure of eight for its half turn", () => {
  const walks: Walk[] = [
    (t) => [3, 0.3 * (t - 3.6), 0.06 * (t - 3.6) ** 2],
    (t) => [3, 0.8 * Math.sin(0.84 * t), 0.4 * Math.sin(1.68 * t)],
  ];
  for (const walk of walks) {
    const { parent, child, truth } = simulateTracks(5, { walk });
    assertPoseNear(accepted(registerTracks(parent, child)).parentFromChild, truth, 1.5, 0.08);
    assertPoseNear(
      accepted(registerTracks(unstamped(parent), unstamped(child))).parentFromChild,
      truth,
      1.5,
      0.08,
    );
  }
});

Deno.test("a straight, tiny or even path is refused, with advice on how to move", () => {
  const cases: [Walk, RegExp][] = [
    [(t) => [3, 0.3 * t, 0.1 * t], /straight line.*Move the ball/],
    [(t) => [3 + 0.03 * Math.sin(t), 0.03 * Math.cos(2 * t), 0.005 * t], /too small.*Move the ball/],
    [(t) => [3 + 0.5 * Math.cos(t), 0.5 * Math.sin(t), 0], /(symmetric|circle).*Move the ball/],
    [(t) => [3 + 0.5 * Math.cos(t), 0.5 * Math.sin(t), 0.1 * t], /(symmetric|helix).*Move the ball/],
  ];
  for (const [walk, reason] of cases) {
    for (const seed of seeds(3)) {
      const { parent, child } = simulateTracks(seed, { walk });
      assertRefused(registerTracks(parent, child), reason);
      assertRefused(registerTracks(unstamped(parent), unstamped(child)), reason);
    }
  }
});

Deno.test("unrelated tracks, a left-handed frame and a wrong unit are refused", () => {
  for (const seed of seeds(3)) {
    const { parent, child } = simulateTracks(seed);
    const changed = (change: (point: Vec3) => Vec3) => ({ ...child, points: child.points.map(change) });
    for (
      const other of [
        simulateTracks(seed + 99).child,
        changed(([x, y, z]) => [x, -y, z]),
        changed((p) => scale(p, 100)),
      ]
    ) {
      assertRefused(registerTracks(parent, other), /same path|Move the ball/);
    }
  }
});
