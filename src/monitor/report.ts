/** What the monitor is told of a pair, and what it says. Plain data, so it crosses to and from a worker. */
import type { Pose, Separation } from "../geometry/pose.ts";

/** How far a pair may be off before it counts as drifted. A missing bound does not apply. */
export interface Tolerance {
  readonly rotation?: number;
  readonly translation?: number;
  readonly px?: number;
}

export interface PairSpec {
  readonly parent: string;
  readonly child: string;
  /** Absent where the rig gives none: the method's default applies. */
  readonly tolerance?: Tolerance;
  /** Set for `method: sphere`. */
  readonly sphereRadius?: number;
}

/** How far the daemon may move a pair by itself: in one step, and in all from the operator's calibration. */
export interface Limits {
  readonly step: Separation;
  readonly total: Separation;
}

/** A pair's stored calibration. */
export interface Mount {
  readonly parent: string;
  readonly child: string;
  readonly parentFromChild: Pose;
  /** Added to the child's stamps, it gives the parent's. Absent until estimated or given. */
  readonly timeOffset?: number;
  /** The pose that a person last set, by an edit, `calibrate --write` or a rollback; else the first one. */
  readonly baseline?: Pose;
  /** Set by a rollback: the daemon leaves the pair alone until a person calibrates or edits it. */
  readonly pinned?: boolean;
}

export interface Residual {
  readonly before: number | null;
  readonly after: number;
  readonly unit: "px" | "m";
}

/** A pose with its evidence. */
export interface Solution {
  readonly method: string;
  readonly parentFromChild: Pose;
  /** One standard deviation in the order of `Delta`. */
  readonly sigma: readonly number[];
  readonly held: readonly string[];
  readonly residual: Residual;
  readonly timeOffset?: number;
  readonly note?: string;
}

export type PairState = "ok" | "drifted" | "unknown";

/** The measured distance from the stored pose. */
export interface Drift extends Separation {
  readonly px?: number;
}

export interface Verdict {
  readonly state: PairState;
  readonly reason?: string;
  readonly solution?: Solution;
  readonly drift?: Drift;
  /** One standard deviation of `drift`. */
  readonly driftSigma?: Drift;
}
