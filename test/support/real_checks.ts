import { loadCase } from "./cases.ts";
import { calibd } from "./cli.ts";
import { realRig } from "./real_rig.ts";

export const LIDAR_PAIRS = [
  "jiao-corner",
  "opencalib-road1-left",
  "opencalib-road1-right",
  "opencalib-road2-left",
  "opencalib-road2-right",
  "lily-wall-front",
  "lily-wall-back",
  "av2-street-up-down",
].map((name) => `lidar-lidar/${name}`);
export const STILL_KINECTS = ["rgb-tof/kinect2-hallway", "rgb-tof/kinect2-tilted"];
export const OTHER_CASES = [
  "rgb-tof/kinect2-moving",
  "rgb-tof/azure-board",
  ...[
    "kitti-street-run",
    "kitti-other-day",
    "nuscenes-front",
    "nuscenes-front-left",
    "nuscenes-back-left",
    "rellis-offroad",
    "opencalib-crossing",
    "acfr-checkerboard",
    "elte-sphere",
  ].map((name) => `lidar-camera/${name}`),
];

/** What `calibd check` says of a real case at its reference and 2° off, with 1.5 times its trust as the tolerance. */
export async function checkRealCase(name: string, knocked: boolean) {
  const { trust } = await loadCase(name, { limit: 1 });
  const tolerance = trust.px ? { px: 1.5 * trust.px } : { deg: 1.5 * trust.deg, m: 1.5 * trust.m };
  using real = await realRig(name);
  const rig = Deno.readTextFileSync(real.rig).replace(
    /\{parent: /,
    `{tolerance: ${JSON.stringify(tolerance)}, parent: `,
  );
  Deno.writeTextFileSync(real.rig, rig);
  if (knocked) real.knock(2, 0);
  return JSON.parse((await calibd("check", real.rig, "--json")).stdout).pairs[0] as {
    state: string;
    reason?: string;
  };
}
