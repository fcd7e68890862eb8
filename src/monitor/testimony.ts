/** What recent scenes have said of one pair, and the time offset that they have revealed. */
import type { Pose, Separation } from "../geometry/pose.ts";
import type { Evidence } from "../methods/method.ts";
import { agreeing, fuse, type TimeOffset, type Witness } from "./fusion.ts";
import { sameScene, type Signature } from "./novelty.ts";
import { fuseUntimed, openOffset, REVEALED_OFFSET_SIGMA } from "./time_offset.ts";

interface Entry {
  readonly witness: Witness;
  readonly time: number;
}

const MOST_WITNESSES = 24;
/** Further looks at one scene only push the earlier ones out. */
const LOOKS_PER_SCENE = 3;
/** Latency wanders, so what was learnt of it never counts as better than this. */
const OFFSET_WANDER = 0.003;

export class Testimony {
  /** Newest first. */
  #entries: Entry[] = [];
  #offset: TimeOffset | undefined;
  readonly #weak: Separation;

  constructor(weak: Separation) {
    this.#weak = weak;
  }

  /** The pair's time offset, once the motion has revealed it. */
  get offset(): number | undefined {
    return this.#offset?.value;
  }

  /** The signature under which this scene is already known, or its own. */
  identify(signature: Signature): Signature {
    return this.#entries.map(({ witness }) => witness.scene as Signature)
      .find((known) => sameScene(known, signature)) ?? signature;
  }

  add(witness: Witness, time: number): void {
    let looks = 0;
    this.#entries = [{ witness, time }, ...this.#entries]
      .filter((entry) => entry.witness.scene !== witness.scene || ++looks <= LOOKS_PER_SCENE)
      .slice(0, MOST_WITNESSES);
  }

  forgetBefore(time: number): void {
    this.#entries = this.#entries.filter((entry) => entry.time >= time);
  }

  /** What the newest witness and those that agree with it say together; `alone` if none does, and
   * `seconded` if the one just before it does. */
  weigh(
    stored: Pose,
    storedOffset: number | undefined,
  ): { evidence: Evidence; alone: boolean; seconded: boolean } | undefined {
    if (this.#entries.length === 0) return undefined;
    const assumed = this.offset ?? storedOffset ?? 0;
    const known = this.#offset ??
      (storedOffset === undefined ? undefined : { value: storedOffset, sigma: REVEALED_OFFSET_SIGMA });
    // Agreement and the offset are judged without what is known, so that a wrong value cannot confirm itself.
    const witnesses = agreeing(this.#entries.map(({ witness }) => witness), openOffset(assumed));
    const own = fuseUntimed(witnesses, stored, assumed, this.#weak);
    if (witnesses.length >= 3 && own.revealed !== undefined) {
      this.#offset = { value: own.revealed, sigma: Math.max(own.offset.sigma, OFFSET_WANDER) };
    }
    const { evidence } = known ? fuse(witnesses, stored, known, this.#weak) : own;
    return { evidence, alone: witnesses.length === 1, seconded: witnesses.includes(this.#entries[1]?.witness) };
  }
}
