import assert from "node:assert/strict";
import { parse } from "yaml";
import type { ExportedRig } from "../../../src/formats/export/common.ts";
import { exportRig } from "../../../src/formats/export/export.ts";
import { parseIntrinsics } from "../../../src/formats/intrinsics.ts";
import { parseUrdfPose } from "../../../src/formats/urdf.ts";
import { type Lens, Projector } from "../../../src/geometry/lens.ts";
import {
  compose,
  invert,
  type Pose,
  poseFromRows,
  poseToRows,
  transform,
} from "../../../src/geometry/pose.ts";
import { rotationFromQuaternion, rotationFromRpy } from "../../../src/geometry/rotation.ts";
import type { Vec3 } from "../../../src/geometry/vector.ts";
import { assertClose, assertPoseNear } from "../../support/assert.ts";
import { calibd } from "../../support/cli.ts";
import { onPath, scratch, testWith } from "../../support/data.ts";
import { hasPython, inputError, LENS, python, run, utf8 } from "../support.ts";

const ODD = '<b>"x"& -->\\: #é';
const pose = (translation: Vec3, rpy: Vec3): Pose => ({ translation, rotation: rotationFromRpy(rpy) });

/** Each sensor in the frame of the first. Two are at gimbal lock. */
const PLACES: Record<string, Pose> = {
  top: pose([0, 0, 0], [0, 0, 0]),
  rear: pose([-1.9, 0.05, -1], [0.3, Math.PI / 2, -1]),
  [ODD]: pose([0.4, 1e-7, -0.2], [0.2, -Math.PI / 2, 2]),
  tof: pose([0.5, 0.1, -0.2], [-1.5, 0.1, -1.6]),
};
const truth = (parent: string, child: string) => compose(invert(PLACES[parent]), PLACES[child]);
const mount = (parent: string, child: string) => ({ parent, child, parentFromChild: truth(parent, child) });
const assertTrue = (actual: Pose, parent: string, child: string) =>
  assertPoseNear(actual, truth(parent, child), 1e-8, 1e-9);

/** `top` has two parents, and the last pair closes a loop. */
const RIG: ExportedRig = {
  sensors: [
    { name: "top", type: "lidar" },
    { name: "rear", type: "lidar" },
    { name: ODD, type: "camera", lens: LENS },
    { name: "tof", type: "tof", lens: { ...LENS, model: "equidistant", distortion: [0.1, 0, 0, 0] } },
  ],
  mounts: [mount("rear", "top"), mount(ODD, "top"), mount(ODD, "tof"), mount("top", "tof")],
};
const NAMES = Object.keys(PLACES);

Deno.test("every export says which way it maps and which frames are optical", () => {
  for (const format of ["urdf", "tf", "kalibr", "kitti", "opencv", "json"] as const) {
    assert.match(exportRig(format, RIG), /p_(parent|a|b) = .*optical/s, format);
    assert.throws(() => exportRig(format, { ...RIG, mounts: [] }), inputError(/nothing to export/));
  }
});

Deno.test("a URDF joins every two sensors by their true pose", () => {
  const text = exportRig("urdf", RIG);
  for (const parent of NAMES) {
    for (const child of NAMES) assertTrue(parseUrdfPose(utf8(text), "a", parent, child), parent, child);
  }
  assert.match(text, /closes a loop/);
  assert.doesNotMatch(text, /<b>/);
});

const ROBOT = `<?xml version="1.0"?>
<!-- Our rover -->
<robot name='rover'>
  <link name="base"/><link name="wheel"/><link name="top"/><link name="rear"/><link name="tof"/><link name="tof_optical_frame"/>
  <joint name="axle" type="continuous"><parent link="base"/><child link="wheel"/></joint>
  <joint name="mast" type="fixed"><origin xyz="0 0 1.5" rpy="0 0.1 0"/><parent link="base"/><child link="top"/></joint>
  <joint name="tail" type="fixed">
    <origin rpy='0 0 3'
            xyz="1 2 3"></origin>
    <parent link="base"/><child link="rear"/>
  </joint>
  <joint name="nose" type="fixed"><origin xyz="1 0 0"/><parent link="rear"/><child link="tof"/></joint>
  <joint name="optics" type="fixed"><parent link="tof"/><child link="tof_optical_frame"/></joint>
</robot>
`;
const update = (text: string, ...mounts: ExportedRig["mounts"]) =>
  exportRig("urdf", { ...RIG, mounts }, { text, name: "robot.urdf" });

Deno.test("an update moves only the sensors' joints, and a second one changes nothing", () => {
  for (
    const mounts of [
      [mount("top", "tof"), mount("rear", "top")],
      [mount("top", "rear"), mount("top", "tof")],
      [mount("tof", "rear")],
    ]
  ) {
    const text = update(ROBOT, ...mounts);
    for (const { parent, child } of mounts) {
      assertTrue(parseUrdfPose(utf8(text), "a", parent, child), parent, child);
    }
    assert.equal(update(text, ...mounts), text);
  }
  const lines = update(ROBOT, mount("top", "rear")).split("\n");
  assert.deepEqual(ROBOT.split("\n").filter((line) => !lines.includes(line)), [
    "    <origin rpy='0 0 3'",
    '            xyz="1 2 3"></origin>',
  ]);
});

Deno.test("a URDF's rpy turns about fixed axes, and what cannot give a pose is refused", () => {
  const read = (text: string, child: string) => parseUrdfPose(utf8(text), "robot.urdf", "base", child);
  const turned = ROBOT.replace("0 0.1 0", `${Math.PI / 2} 0 ${Math.PI / 2}`);
  assertClose(transform(read(turned, "top"), [1, 2, 3]), [3, 1, 3.5], 1e-12);
  assert.throws(() => read(ROBOT, "wheel"), inputError(/line 5: the joint "axle" .* is not fixed/));
  assert.throws(() => read(ROBOT, "side"), inputError(/has no link "side"; it has "base"/));
  assert.throws(() => read(ROBOT.replace("1.5", "${height}"), "top"), inputError(/xacro/));
  assert.throws(() => read(ROBOT.replace("1.5", "1,5"), "top"), inputError(/not three numbers/));
  assert.throws(() => update(ROBOT, mount("top", ODD)), inputError(/robot.urdf: has no link/));
});

testWith(onPath("check_urdf"), "check_urdf accepts the URDFs, also of a rig in two parts", async () => {
  using folder = scratch();
  const apart = exportRig("urdf", { ...RIG, mounts: [mount("top", "rear"), mount(ODD, "tof")] });
  for (const text of [exportRig("urdf", RIG), apart, update(ROBOT, mount("top", "tof"))]) {
    Deno.writeTextFileSync(folder.at("a.urdf"), text);
    const report = await run("check_urdf", folder.at("a.urdf"));
    assert.ok(
      report.includes("Successfully Parsed") && report.includes(text.includes("rover") ? "wheel" : ODD),
      report,
    );
  }
  assert.throws(() => parseUrdfPose(utf8(apart), "a", "top", "tof"), inputError(/not fixed/));
});

testWith(hasPython("cv2"), "OpenCV's FileStorage reads the poses, lenses and names", async () => {
  using folder = scratch();
  Deno.writeTextFileSync(folder.at("a.yml"), exportRig("opencv", RIG));
  const { transforms, distortion } = JSON.parse(
    await python(
      `import cv2, json, sys, numpy as np
file = cv2.FileStorage(sys.argv[1], cv2.FILE_STORAGE_READ)
entries = file.getNode("transforms")
def read(get): return [get("parent").string(), get("child").string(), get("parent_from_child").mat().tolist(), np.hstack([get("R").mat(), get("T").mat()]).tolist()]
print(json.dumps({"transforms": [read(entries.at(i).getNode) for i in range(entries.size())],
                  "distortion": file.getNode("sensors").at(2).getNode("distortion_coefficients").mat().ravel().tolist()}))`,
      folder.at("a.yml"),
    ),
  );
  assert.deepEqual([transforms.length, distortion], [4, LENS.distortion]);
  for (const [parent, child, ...matrices] of transforms) {
    for (const rows of matrices) assertTrue(poseFromRows(rows), parent, child);
  }
});

testWith(onPath("python3"), "the launch file runs as Python and gives each frame one parent", async () => {
  const nodes: string[][] = JSON.parse(
    await python(
      `import json, sys, types
sys.modules["launch"] = types.SimpleNamespace(LaunchDescription=list)
sys.modules["launch_ros"] = sys.modules["launch_ros.actions"] = types.SimpleNamespace(Node=lambda **keys: keys["arguments"])
exec(sys.argv[1])
print(json.dumps(generate_launch_description()))`,
      exportRig("tf", RIG),
    ),
  );
  const children = nodes.map((words) => {
    const text = (flag: string) => words[words.indexOf(`--${flag}`) + 1],
      value = (flag: string) => Number(text(flag));
    const rotation = rotationFromQuaternion({
      x: value("qx"),
      y: value("qy"),
      z: value("qz"),
      w: value("qw"),
    });
    assertTrue(
      { rotation, translation: [value("x"), value("y"), value("z")] },
      text("frame-id"),
      text("child-frame-id"),
    );
    return text("child-frame-id");
  });
  assert.deepEqual(children.sort(), [ODD, "tof", "top"]);
});

Deno.test("a Kalibr chain maps from each camera to the next, and from the lidars", () => {
  const text = exportRig("kalibr", RIG), chain = parse(text, { version: "1.1" });
  assert.deepEqual([Object.keys(chain), chain.cam0.sensor], [["cam0", "cam1"], ODD]);
  assertTrue(poseFromRows(chain.cam1.T_cn_cnm1), "tof", ODD);
  assertTrue(poseFromRows(chain.cam0.T_cam_lidar), ODD, "top");
  assertTrue(poseFromRows(chain.cam1.T_cam_lidar1), "tof", "rear");
  assert.deepEqual(parseIntrinsics(utf8(text), "a", "cam0"), LENS);
  assertTrue(
    poseFromRows(parse(exportRig("kalibr", { ...RIG, mounts: [mount("top", "rear")] })).lidar1.T_cn_cnm1),
    "rear",
    "top",
  );
});

Deno.test("a lens that Kalibr cannot hold is refitted, to within the error that the file states", () => {
  const lens: Lens = { ...LENS, distortion: [0.09, -0.27, 0.001, 0, 0.1] };
  const text = exportRig("kalibr", {
    ...RIG,
    sensors: RIG.sensors.with(2, { name: ODD, type: "camera", lens }),
  });
  const errorOf = (other: Lens) => {
    const ray = new Float64Array(2), pixel = new Float64Array(2);
    new Projector(lens).unproject(0, 0, ray);
    new Projector(other).project(ray[0], ray[1], 1, pixel);
    return Math.hypot(...pixel);
  };
  const stated = Number(/within ([\d.]+) px/.exec(text)![1]);
  assert.ok(errorOf(parseIntrinsics(utf8(text), "a", "cam0")) <= stated + 0.005);
  assert.ok(stated < errorOf({ ...lens, distortion: lens.distortion.with(4, 0) }) / 4);
});

Deno.test("KITTI's matrices take a lidar point to its pixel in each camera", () => {
  const lines = exportRig("kitti", RIG).trim().split("\n").map((line) => line.split(":"));
  assert.ok(lines.every((parts) => parts.length === 2));
  const matrix = (key: string) => {
    const values = Object.fromEntries(lines)[key].trim().split(" ").map(Number);
    return poseFromRows([0, 4, 8].map((start) => values.slice(start, start + 4)));
  };
  const point: Vec3 = [4, 0.5, -0.3], [x, y, z] = transform(truth("tof", "top"), point);
  const [u, v, w] = transform(matrix("P1"), transform(matrix("Tr_velo_to_cam"), point));
  assertClose([u / w, v / w], [LENS.fx * x / z + LENS.cx, LENS.fy * y / z + LENS.cy], 1e-6);
  assertTrue(matrix("Tr_velo_to_velo1"), "rear", "top");
});

Deno.test("calibd export prints or writes the stored poses", async () => {
  using folder = scratch();
  const lidar = { type: "lidar", source: { files: "*.pcd" } }, rig = folder.at("rig.yaml");
  Deno.writeTextFileSync(
    rig,
    JSON.stringify({
      version: 1,
      extrinsics: "e.yaml",
      sensors: { top: lidar, rear: lidar },
      pairs: [{ parent: "top", child: "rear" }],
    }),
  );
  assert.equal((await calibd("export", rig, "--format", "json")).code, 2);
  const stored = {
    parent: "top",
    child: "rear",
    translation: { x: 1, y: 2, z: 3 },
    rotation: { x: 0, y: 0, z: 1, w: 0 },
  };
  Deno.writeTextFileSync(
    folder.at("e.yaml"),
    JSON.stringify({ version: 1, revision: 1, transforms: [stored] }),
  );
  const rows = [-1, 0, 0, 1, 0, -1, 0, 2, 0, 0, 1, 3, 0, 0, 0, 1];
  assertClose(
    JSON.parse((await calibd("export", rig, "--format", "json")).stdout).transforms[0].parent_from_child
      .flat(),
    rows,
    1e-12,
  );
  const robot = folder.at("robot.urdf");
  Deno.writeTextFileSync(robot, ROBOT);
  assert.equal((await calibd("export", rig, "--format", "urdf", "--update", robot, "--out", robot)).code, 0);
  assertClose(poseToRows(parseUrdfPose(Deno.readFileSync(robot), robot, "top", "rear")).flat(), rows, 1e-9);
});
