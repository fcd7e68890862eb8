import assert from "node:assert/strict";
import { poseFromRows } from "../../src/geometry/pose.ts";
import { assertPoseNear } from "../support/assert.ts";
import { calibd } from "../support/cli.ts";
import { scratch } from "../support/data.ts";
import { withOutliers } from "../support/matches.ts";

async function register(rows: string[], ...flags: string[]) {
  using folder = scratch();
  Deno.writeTextFileSync(folder.at("m.csv"), ["kind,cx,cy,cz,px,py,pz,dx,dy,dz,weight", ...rows].join("\n"));
  return await calibd("register", "matches", folder.at("m.csv"), ...flags);
}

Deno.test("register matches prints the pose with its sigma, residual and minima", async () => {
  const { matches, truth } = withOutliers(1, 0.3, 20);
  const rows = matches.map(({ kind, child, parent, direction }) =>
    `${kind},${child},${parent},${kind === "point" ? ",," : direction},`
  );
  const { code, stdout } = await register(rows, "--loss", "tukey", "--json"), result = JSON.parse(stdout);
  assert.deepEqual([code, result.status, result.held, result.residual.unit], [0, "calibrated", [], "m"]);
  assertPoseNear(poseFromRows(result.parent_from_child), truth, 1, 0.2);
  assert.deepEqual(result.minima[0].parent_from_child, result.parent_from_child);
  assert.ok(
    result.residual.after < 0.5 && result.sigma.deg.every((sigma: number) => sigma > 0.05 && sigma < 1),
  );
});

Deno.test("register matches exits 1 for a free direction, and 2 for a bad row", async () => {
  const free = await register(["point,0,0,0,0,0,1", "point,0,0,2,0,0,3"]);
  assert.equal(free.code, 1);
  assert.match(free.stdout, /^refused\n.*rotation_z free/);
  const bad = await register(["point,0,0,0,0,0,1", "plane,0,0,2,0,0,3,0,,1"]);
  assert.equal(bad.code, 2);
  assert.match(bad.stderr, /m\.csv: line 3: a plane needs its normal/);
});
