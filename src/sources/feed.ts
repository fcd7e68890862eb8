/** One channel's live frames. A fault shows in its health, never as an exception or a long wait. */
import type { RawFrame } from "./raw.ts";
import type { SensorHealth } from "./source.ts";

/** The instants that a feed can serve. One that keeps no past says Infinity for both, which means now. */
export interface Offer {
  readonly earliest: number;
  readonly latest: number;
  /** The frames around the instant, oldest first; perhaps none. To be called exactly once. */
  take(instant: number): Promise<RawFrame[]>;
}

export interface Feed {
  /** Gets ready for a snapshot; undefined if it has nothing to give. */
  offer(): Promise<Offer | undefined>;
  /** Hands over every new frame, until the returned function is called. */
  subscribe(listener: (frame: RawFrame) => void): () => void;
  health(): SensorHealth;
  close(): void | Promise<void>;
}
