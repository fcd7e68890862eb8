import assert from "node:assert/strict";
import { poseFromRows } from "../../src/geometry/pose.ts";
import type { Track } from "../../src/registration/tracks/track.ts";
import { assertPoseNear } from "../support/assert.ts";
import { calibd } from "../support/cli.ts";
import { scratch } from "../support/data.ts";
import { simulateTracks, unstamped } from "../support/tracks.ts";

const { parent, child, truth, lag } = simulateTracks(1);

function csv({ points, times }: Track) {
  return [times ? "t,x,y,z" : "x,y,z", ...points.map((point, i) => times ? `${times[i]},${point}` : point)]
    .join("\n");
}

async function register(texts: string[], ...flags: string[]) {
  using folder = scratch();
  const paths = ["a.csv", "b.csv"].map((name) => folder.at(name));
  paths.forEach((path, i) => Deno.writeTextFileSync(path, texts[i]));
  return await calibd("register", "tracks", ...paths, "--json", ...flags);
}

Deno.test("register tracks gives the time offset with stamps, and takes the paper's options", async () => {
  const timed = JSON.parse((await register([parent, child].map(csv))).stdout);
  assertPoseNear(poseFromRows(timed.parent_from_child), truth, 0.5, 0.025);
  assert.ok(Math.abs(timed.time_offset_s - lag) < 0.005);
  const { code, stdout } = await register(
    [parent, unstamped(child)].map(csv),
    "--by",
    "icp",
    "--spline",
    "linear",
  );
  const plain = JSON.parse(stdout);
  assert.deepEqual([code, plain.method, plain.time_offset_s], [0, "icp, linear", undefined]);
  assertPoseNear(poseFromRows(plain.parent_from_child), truth, 0.7, 0.04);
});

Deno.test("register tracks names the line with two places at one time", async () => {
  const { code, stderr } = await register([csv(parent), `${csv(child)}\n0.25,1,2,3`]);
  assert.equal(code, 2);
  assert.match(stderr, /b\.csv: line 32: t is 0.25, as on line 3/);
});
