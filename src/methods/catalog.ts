import type { SensorType } from "../geometry/frames.ts";
import { lidarCamera } from "./lidar_camera/method.ts";
import type { Method } from "./method.ts";
import { planes } from "./planes/method.ts";
import { rgbTof } from "./rgb_tof/method.ts";

/** The targetless method for two sensors, of which at most one is a camera. */
export function methodFor(a: SensorType, b: SensorType): Method {
  const types = [a, b];
  if (!types.includes("camera")) return planes;
  return types.includes("tof") ? rgbTof : lidarCamera;
}
