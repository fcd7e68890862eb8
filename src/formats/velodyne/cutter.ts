/** Gathers packets that are in order into revolutions. */
import type { Coverage } from "./coverage.ts";
import { advance, azimuthOf, PACKET_BYTES, TURN } from "./packet.ts";
import { firingTime, type Layout, type Revolution, stepTo } from "./revolution.ts";

/** A packet with its time in seconds on the lidar's clock, and on the host's where that is known. */
export interface TimedPacket {
  readonly bytes: Uint8Array;
  time: number;
  hostTime: number | undefined;
}

/** Twice what a VLS-128 in dual mode sends in its slowest turn. More means that the head has stopped. */
const MAX_PACKETS = 8000;

/** Takes finished revolutions out of the cutters' hands. */
export class Outlet {
  epoch = 0;
  readonly #buffers: Uint8Array[] = [];
  readonly #keep: number | undefined;
  readonly #deliver: (revolution: Revolution) => void;

  constructor(keep: number | undefined, deliver: (revolution: Revolution) => void) {
    this.#keep = keep;
    this.#deliver = deliver;
  }

  emit(revolution: Omit<Revolution, "epoch">): void {
    const size = revolution.packets.length;
    let buffer = this.#buffers.length > (this.#keep ?? Infinity) ? this.#buffers.shift() : undefined;
    if (!buffer || buffer.length < size) {
      buffer = new Uint8Array(size + (this.#keep === undefined ? 0 : 4 * PACKET_BYTES));
    }
    if (this.#keep !== undefined) this.#buffers.push(buffer);
    buffer.set(revolution.packets);
    this.#deliver({ ...revolution, packets: buffer.subarray(0, size), epoch: this.epoch });
  }
}

export class Cutter {
  readonly #layout: Layout;
  readonly #coverage: Coverage;
  readonly #outlet: Outlet;
  #packets = new Uint8Array(128 * PACKET_BYTES);
  readonly #times: number[] = [];
  #leastDelay = Infinity;
  #firstFiring = 0;
  #startsAtCut = false;
  #cut = 0;
  /** The azimuth gained since the cut; undefined before a run's first packet. */
  #position?: number;
  #step = 1;

  constructor(layout: Layout, coverage: Coverage, outlet: Outlet) {
    this.#layout = layout;
    this.#coverage = coverage;
    this.#outlet = outlet;
  }

  /** `gap` is the azimuth gained since the last firing before this packet, and `step` the mean of a firing. */
  add(packet: TimedPacket, gap: number, step: number): void {
    const { bytes } = packet, { firings, group } = this.#layout;
    if (this.#times.length >= MAX_PACKETS) this.end();
    this.#step = step;
    if (this.#position === undefined) {
      this.#cut = this.#coverage.chooseCut(this.#cut);
      this.#position = advance(this.#cut, azimuthOf(bytes, 0)) - gap;
    }
    for (let firing = 0; firing < firings; firing++) {
      this.#position += firing === 0 ? gap : stepTo(bytes, firing, this.#layout);
      if (this.#position >= TURN) {
        this.#emit(firing || firings, this.#startsAtCut);
        const cut = this.#coverage.chooseCut(this.#cut);
        this.#startsAtCut = cut === this.#cut;
        this.#cut = cut;
        this.#position = advance(cut, azimuthOf(bytes, firing * group));
        this.#firstFiring = firing;
        this.#append(packet);
      } else if (firing === 0) this.#append(packet);
    }
  }

  /** Gives out the unfinished revolution. The next packet starts a new run. */
  end(): void {
    if (this.#times.length > 0) this.#emit(this.#layout.firings, false);
    this.#position = undefined;
    this.#firstFiring = 0;
    this.#startsAtCut = false;
  }

  #append({ bytes, time, hostTime }: TimedPacket): void {
    const at = this.#times.length * PACKET_BYTES;
    if (at === this.#packets.length) this.#packets = new Uint8Array(this.#packets.buffer.transfer(2 * at));
    this.#packets.set(bytes, at);
    this.#times.push(time);
    if (hostTime === undefined) return;
    // A packet leaves when its last firing is done.
    const { firings, firingUs } = this.#layout;
    this.#leastDelay = Math.min(this.#leastDelay, hostTime - time - firings * firingUs / 1e6);
  }

  #emit(endFiring: number, whole: boolean): void {
    const layout = this.#layout, step = this.#step, times = this.#times, firstFiring = this.#firstFiring;
    const packets = this.#packets.subarray(0, times.length * PACKET_BYTES);
    const start = times[0] + firingTime(packets, firstFiring, layout, step);
    const end = times.at(-1)! + firingTime(packets.subarray(-PACKET_BYTES), endFiring - 1, layout, step) +
      layout.firingUs / 1e6;
    const sensorTime = (start + end) / 2;
    this.#outlet.emit({
      whole,
      stamp: sensorTime + (this.#leastDelay < Infinity ? this.#leastDelay : 0),
      sensorTime,
      duration: end - start,
      layout,
      packets,
      times: new Float32Array(times.map((time) => time - sensorTime)),
      firstFiring,
      endFiring,
      step,
    });
    times.length = 0;
    this.#leastDelay = Infinity;
  }
}
