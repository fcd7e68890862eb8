/** The calibration mathematics of calibd as a library; see docs/library.md. */
export type { Pose } from "./src/geometry/pose.ts";
