/** The rover that the virtual machine's daemon watches: two simulated lidars, a colour camera and a ToF camera. */
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { stringify } from "yaml";
import { writeIntrinsics } from "../../src/formats/intrinsics.ts";
import { Random } from "../../src/geometry/random.ts";
import { quaternionFromRotation } from "../../src/geometry/rotation.ts";
import { DEGREE } from "../../src/geometry/vector.ts";
import { lidarPackets, PACKET_PERIOD } from "../../src/sim/packets.ts";
import { parked } from "../../src/sim/path.ts";
import { knocked, type Rover, simLens, STANDARD_ROVER, trueMount, withSensor } from "../../src/sim/rover.ts";
import { makeWorld } from "../../src/sim/world.ts";

/** The smallest size of vivid's webcam. */
export const LENS = simLens(320, 180, 60);
export const PORTS = { top: 2368, front: 2369 } as const;
/** At this rate a turn is a whole number of packets, so a recording of it can be looped. */
const PACKETS_A_TURN = 75;

export const SOUND: Rover = Object.keys(PORTS).reduce<Rover>(
  (rover, name) => withSensor(rover, name, { hertz: 1 / (PACKETS_A_TURN * PACKET_PERIOD) }),
  STANDARD_ROVER,
);
export const KNOCKED: Rover = knocked(SOUND, "front", { rotation: DEGREE, translation: 0.03 }, new Random(1));

export function writeScenario(folder: string): void {
  const dump = (file: string, rover: Rover, name: string): void => {
    const sim = { world: makeWorld("yard", 1), path: parked(), rover };
    Deno.writeFileSync(join(folder, file), Buffer.concat(lidarPackets(sim, name, 0, 7 * PACKETS_A_TURN)));
  };
  dump("top.bin", SOUND, "top");
  dump("front.bin", SOUND, "front");
  dump("knocked.bin", KNOCKED, "front");
  const { rotation, translation: [x, y, z] } = trueMount(SOUND, "top", "front");
  const pair = { parent: "top", child: "front" };
  const documents = {
    "extrinsics.yaml": {
      version: 1,
      revision: 1,
      transforms: [{ ...pair, translation: { x, y, z }, rotation: quaternionFromRotation(rotation) }],
    },
    "rig.yaml": {
      version: 1,
      extrinsics: "/var/lib/calibd/extrinsics.yaml",
      check_every_s: 1,
      sensors: {
        top: { type: "lidar", source: { udp: `0.0.0.0:${PORTS.top}` } },
        front: { type: "lidar", source: { udp: `0.0.0.0:${PORTS.front}`, listen: "bind" } },
        rgb: { type: "camera", intrinsics: "lens.yaml", source: { v4l2: "/dev/video0", format: "YUYV" } },
        tof: { type: "tof", intrinsics: "lens.yaml", depth_scale_m: 0.00005, depth: { v4l2: "/dev/video1" } },
      },
      pairs: [pair],
    },
  };
  for (const [name, document] of Object.entries(documents)) {
    Deno.writeTextFileSync(join(folder, name), stringify(document));
  }
  Deno.writeTextFileSync(join(folder, "lens.yaml"), writeIntrinsics(LENS, "vivid"));
}
