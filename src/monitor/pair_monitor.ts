/**
 * Watches one pair from check to check. Scenes pile up until the method can speak, what it says is
 * fused with what recent scenes said, and drift that two checks in a row agree on starts a trial.
 */
import { isRefusal, type Refusal } from "../errors.ts";
import type { Snapshot } from "../geometry/frames.ts";
import { type Pose, separation } from "../geometry/pose.ts";
import type { Evidence, View } from "../methods/method.ts";
import { nameDirections } from "../registration/information.ts";
import type { Measured } from "./closure.ts";
import { type Witness, witnessOf } from "./fusion.ts";
import { needsAPerson } from "./gate.ts";
import { sameScene, type Signature, signatureOf } from "./novelty.ts";
import type { Limits, Mount, Solution, Verdict } from "./report.ts";
import { findMisreading, type Lead, searchAfresh, type Staged } from "./rescue.ts";
import { Testimony } from "./testimony.ts";
import { driftSigmaOf, judge } from "./tolerance.ts";
import { conclude, type Hearing } from "./trial.ts";
import { noGuessReason, type Watched } from "./watched.ts";

export interface MonitorSettings {
  readonly limits: Limits;
  readonly observeOnly: boolean;
  readonly checkEvery: number;
}

export interface PairReport extends Verdict {
  /** Whether this check brought new evidence. */
  readonly usable: boolean;
  readonly held: readonly string[];
  /** Why the pair waits for a person. */
  readonly alarm?: string;
  /** Whether a recalibration is under way, and wants more scenes soon. */
  readonly onTrial?: boolean;
  /** The outcome of a recalibration that ended at this check. A solution is ready to publish. */
  readonly attempt?: Solution | Refusal;
  /** The fused pose, where no direction is held. */
  readonly measured?: Measured;
  readonly timeOffset?: number;
}

interface Pooled extends View<unknown> {
  readonly signature: Signature;
}

/** Evidence counts for this long, or for this many checks if that is longer. */
const MEMORY = { seconds: 300, checks: 40 };
/** Costly work that failed is repeated after a pause that doubles up to this many checks. */
const LONGEST_PAUSE = 32;

export class PairMonitor {
  readonly #pair: Watched;
  readonly #settings: MonitorSettings;
  readonly #testimony: Testimony;
  #stored: Pose | undefined;
  #pool: Pooled[] = [];
  /** Checks that may pass without new evidence before the last verdict lapses. */
  #patience = 0;
  /** Usable checks in a row that showed drift, and checks in a row that the method refused. */
  #drifts = 0;
  #refusals = 0;
  #lead: Lead | undefined;
  /** Defined during a trial. */
  #hearings: Hearing[] | undefined;
  #pause = { left: 0, next: 1 };
  #objection: string | undefined;
  #alarmed = false;

  constructor(pair: Watched, settings: MonitorSettings) {
    this.#pair = pair;
    this.#settings = settings;
    this.#testimony = new Testimony(pair.method.weak);
  }

  get timeOffset(): number | undefined {
    return this.#testimony.offset;
  }

  /** `now` is in seconds on a clock that never jumps. */
  check(
    staged: Staged | Refusal,
    mount: Mount | undefined,
    now: number,
    timing: Snapshot["timing"],
  ): PairReport {
    this.#follow(mount?.parentFromChild);
    this.#testimony.forgetBefore(now - Math.max(MEMORY.seconds, MEMORY.checks * this.#settings.checkEvery));
    this.#pause.left--;
    if (!mount) {
      if (!this.#pair.method.search || this.#settings.observeOnly) {
        return this.#unknown(noGuessReason(this.#pair));
      }
      if (this.#pause.left > 0) return this.#unknown(this.#objection!);
      this.#hearings ??= [];
    }
    if (isRefusal(staged)) return this.#unknown(staged.reason);

    const heard = this.#hear(staged, mount, timing);
    if (isRefusal(heard)) {
      if (!mount) return { ...this.#unknown(heard.reason), attempt: this.#giveUp(heard) };
      if (this.#patience-- > 0) return this.#report(mount, false) ?? this.#unknown(heard.reason);
      // At 2, 4, 8 ... refusals, as looking further afield costs more than a check.
      if (++this.#refusals > 1 && Number.isInteger(Math.log2(this.#refusals))) {
        this.#rescue(staged, mount, true);
      }
      return this.#unknown(heard.reason);
    }
    this.#refusals = 0;
    this.#testimony.add(heard.witness, now);
    this.#hearings?.unshift(heard);
    const report = this.#report(mount, true)!;
    if (mount && this.#drifts === 2 && !this.#lead) this.#rescue(staged, mount, false);
    return report;
  }

  /** Ends a trial without a change, for a while. */
  #giveUp(refusal: Refusal): Refusal {
    this.#hearings = undefined;
    this.#objection = refusal.reason;
    this.#pause = { left: this.#pause.next, next: Math.min(LONGEST_PAUSE, 2 * this.#pause.next) };
    return refusal;
  }

  /** Witnesses tell of the mount itself, so they outlive a change of the stored pose. Nothing else does. */
  #follow(stored: Pose | undefined): void {
    const change = stored && this.#stored && separation(stored, this.#stored);
    if (change ? change.rotation + change.translation < 1e-9 : stored === this.#stored) return;
    this.#stored = stored;
    this.#pool = [];
    this.#refusals = 0;
    this.#lead = undefined;
    this.#settle();
  }

  #settle(): void {
    this.#drifts = 0;
    this.#alarmed = false;
    this.#hearings = this.#objection = undefined;
    this.#pause = { left: 0, next: 1 };
  }

  #rescue(staged: Staged, { parentFromChild }: Mount, search: boolean): void {
    const { method } = this.#pair;
    this.#lead = findMisreading(method, staged, parentFromChild) ??
      (search ? searchAfresh(method, staged, parentFromChild) : undefined);
    if (this.#lead) this.#pool = [];
  }

  /** Adds the scene to the pool, and empties the pool into a witness once that says enough. */
  #hear({ scene, motion }: Staged, mount: Mount | undefined, timing: Snapshot["timing"]): Hearing | Refusal {
    const { method, tolerance } = this.#pair;
    const start = (this.#lead ?? mount)?.parentFromChild;
    const [effort, part] = this.#hearings ? ["full", "fit"] as const : ["check", "all"] as const;
    const features = method.prepare(scene, start, effort);
    if (isRefusal(features)) {
      this.#patience = 0;
      return features;
    }
    const signature = signatureOf(scene);
    const others = this.#pool.filter((view) => !sameScene(view.signature, signature));
    const repeat = others.length < this.#pool.length;
    const views = this.#pool = [...others, { features, motion, signature }].slice(-method.pool);
    const evidence = start ? method.solve(views, start, effort, part) : method.search!(views, part);
    if (isRefusal(evidence)) return evidence;
    const growing = views.length < method.pool && !repeat && evidence.held.length > 0;
    const verdict = growing && start && judge(evidence, start, tolerance);
    if (verdict && verdict.state === "unknown") return { reason: verdict.reason! };

    this.#pool = [];
    this.#patience = 2 * (views.length - 1);
    const assumed = this.timeOffset ?? mount?.timeOffset ?? 0;
    const witness = witnessOf(evidence, views, assumed, this.#testimony.identify(signature));
    // A pool that reveals no offset can only trust a recording's word that its frames belong together.
    const trusted = timing === "recorded" && views.length > 1 && !evidence.timeOffset;
    return { witness: trusted ? { ...witness, rate: undefined } : witness, views };
  }

  #unknown(reason: string): PairReport {
    return {
      state: "unknown",
      reason: this.#explain(reason),
      usable: false,
      held: [],
      timeOffset: this.timeOffset,
    };
  }

  #explain(...sentences: (string | undefined)[]): string {
    return [...new Set([...sentences, this.#lead?.message])].filter(Boolean).join(" ");
  }

  #report(mount: Mount | undefined, usable: boolean): PairReport | undefined {
    const start = mount?.parentFromChild ?? this.#hearings![0].witness.evidence.parentFromChild;
    const weighed = this.#testimony.weigh(start, mount?.timeOffset);
    if (!weighed) return undefined;
    const { evidence, witnesses } = weighed;
    const facts = {
      usable,
      held: nameDirections(evidence.held),
      measured: evidence.held.length > 0
        ? undefined
        : { parentFromChild: evidence.parentFromChild, sigma: driftSigmaOf(evidence) },
      timeOffset: this.timeOffset ?? mount?.timeOffset,
    };
    if (!mount) {
      const reason = "The pair has no stored pose yet; a first one is being found.";
      return { ...facts, state: "unknown", reason, attempt: this.#try(undefined, witnesses) };
    }

    const verdict = judge(evidence, start, this.#pair.tolerance);
    if (verdict.state === "ok") this.#settle();
    else if (usable) {
      const confirms = this.#drifts === 0 || witnesses.length > 1;
      this.#drifts = verdict.state !== "drifted" ? 0 : confirms ? this.#drifts + 1 : 1;
    }
    if (verdict.state !== "drifted") {
      if (usable) this.#hearings = undefined;
      return { ...facts, ...verdict };
    }
    if (this.#drifts < 2) {
      return {
        ...facts,
        ...verdict,
        state: "unknown",
        reason: `${verdict.reason} The next check must confirm it.`,
      };
    }
    return {
      ...facts,
      ...verdict,
      ...this.#respond(mount, evidence, usable ? witnesses : undefined, verdict),
    };
  }

  /** What to do about confirmed drift: raise the alarm, start a trial, or carry one on. */
  #respond(
    mount: Mount,
    evidence: Evidence,
    witnesses: Witness[] | undefined,
    verdict: Verdict,
  ): Partial<PairReport> {
    const { limits, observeOnly } = this.#settings;
    const alarm = observeOnly ? undefined : needsAPerson(mount, evidence.parentFromChild, limits);
    const reason = this.#explain(verdict.reason, alarm ?? this.#objection);
    let attempt: Solution | Refusal | undefined;
    if (alarm) attempt = this.#alarmed ? undefined : this.#giveUp({ reason: alarm });
    else if (this.#hearings) attempt = witnesses && this.#try(mount, witnesses);
    else if (!observeOnly && this.#pause.left <= 0) [this.#hearings, this.#pool] = [[], []];
    this.#alarmed = alarm !== undefined;
    return { alarm, attempt, reason, onTrial: this.#hearings !== undefined };
  }

  #try(mount: Mount | undefined, agreed: readonly Witness[]): Solution | Refusal | undefined {
    this.#hearings = this.#hearings!.filter(({ witness }) => agreed.includes(witness));
    const outcome = conclude(this.#pair, this.#hearings, mount, this.timeOffset ?? mount?.timeOffset);
    if (!outcome || isRefusal(outcome)) return outcome && this.#giveUp(outcome);
    const objection = mount && needsAPerson(mount, outcome.parentFromChild, this.#settings.limits);
    // If the caller cannot publish, the pause keeps the next trial from following at once.
    const refusal = this.#giveUp({ reason: objection ?? "The last result is not stored yet." });
    return objection ? refusal : { ...outcome, note: this.#explain(outcome.note) || undefined };
  }
}
