/** What a simulated rover's sensors deliver around one moment, in the form that the monitor takes. */
import type { Clip, Frame, Snapshot } from "../geometry/frames.ts";
import { cameraFrame } from "./camera.ts";
import { lidarSweep } from "./lidar.ts";
import type { Simulation } from "./rover.ts";
import { tofFrame } from "./tof.ts";

const RENDERERS = { lidar: lidarSweep, camera: cameraFrame, tof: tofFrame } as const;

/** The sensor's frame whose stamp is nearest `time`. */
export function frameAt(sim: Simulation, name: string, time: number): Frame {
  return RENDERERS[sim.rover[name].type](sim, name, time);
}

/**
 * Three sweeps of each lidar and a frame of each camera. Without a lidar, a camera also gives the frame
 * before, as nothing else would show that the rover moves.
 */
export function snapshotAt(
  sim: Simulation,
  time: number,
  names: readonly string[] = Object.keys(sim.rover),
): Snapshot {
  const hasLidar = names.some((name) => sim.rover[name].type === "lidar");
  const clipOf = (name: string): Clip => {
    const { type, hertz } = sim.rover[name], steps = type === "lidar" ? [-1, 0, 1] : hasLidar ? [0] : [-1, 0];
    const key = frameAt(sim, name, time);
    const frames = steps.map((step) => step === 0 ? key : frameAt(sim, name, key.stamp + step / hertz));
    return { frames, key: steps.indexOf(0), clock: type === "lidar" ? "live packets" : undefined };
  };
  return { timing: "recorded", clips: new Map(names.map((name) => [name, clipOf(name)])) };
}

/** One frame of each sensor, as a still scene: a third of the cost, for a rover that is parked. */
export function stillAt(
  sim: Simulation,
  time: number,
  names: readonly string[] = Object.keys(sim.rover),
): Snapshot {
  return {
    timing: "still",
    clips: new Map(names.map((name) => [name, { frames: [frameAt(sim, name, time)], key: 0 }])),
  };
}
