/**
 * A revolution's packets as points, with x at azimuth 0, y left and z up. Within a sweep each beam keeps its
 * angle to the firing's azimuth, so a point costs one rotation of a tabled direction, and no trigonometry.
 */
import type { Cloud } from "../../geometry/frames.ts";
import { MODELS } from "./models.ts";
import { advance, azimuthOf, bankOf, BLOCK_BYTES, CHANNELS, LEAP, PACKET_BYTES, TURN } from "./packet.ts";
import { firingTime, type Layout, type Revolution, stepTo } from "./revolution.ts";

const RADIANS_PER_TICK = 2 * Math.PI / TURN;
/** For each slot: the metres along x, y and z for a count of distance, the point at count 0, the delay, the ring. */
const STRIDE = 8;

/** The beams of a firing at azimuth 0, during which the head turns by `step`. */
function beamTable({ model, lasers, firingUs }: Layout, step: number): Float64Array {
  const { unit, delay } = MODELS[model], table = new Float64Array(4 * CHANNELS * STRIDE);
  const byElevation = lasers.toSorted((a, b) => a.elevation - b.elevation);
  for (let slot = 0; slot < Math.max(CHANNELS, lasers.length); slot++) {
    const laser = lasers[slot % lasers.length], { elevation, horizontalOffset, distanceOffset } = laser;
    const azimuth = laser.azimuthOffset + step * delay(slot) * RADIANS_PER_TICK;
    const cos = Math.cos(azimuth), sin = Math.sin(azimuth);
    const x = Math.cos(elevation) * cos, y = -Math.cos(elevation) * sin, z = Math.sin(elevation);
    table.set([
      x * unit,
      y * unit,
      z * unit,
      x * distanceOffset + horizontalOffset * sin,
      y * distanceOffset + horizontalOffset * cos,
      z * distanceOffset + laser.verticalOffset,
      delay(slot) * firingUs / 1e6,
      byElevation.indexOf(laser),
    ], slot * STRIDE);
  }
  return table;
}

class Points {
  count = 0;
  readonly xyz: Float32Array<ArrayBuffer>;
  readonly intensity: Float32Array<ArrayBuffer>;
  readonly time: Float32Array<ArrayBuffer>;
  readonly ring: Uint16Array<ArrayBuffer>;

  constructor(capacity: number) {
    this.xyz = new Float32Array(3 * capacity);
    this.intensity = new Float32Array(capacity);
    this.time = new Float32Array(capacity);
    this.ring = new Uint16Array(capacity);
  }

  /** `echo` is how many bytes further on each channel's second return lies; 0 for none. */
  addBlock(packet: Uint8Array, block: number, echo: number, table: Float64Array, start: number): void {
    const { xyz, intensity, time, ring } = this;
    const azimuth = azimuthOf(packet, block) * RADIANS_PER_TICK,
      cos = Math.cos(azimuth),
      sin = Math.sin(azimuth);
    let count = this.count, beam = bankOf(packet, block) * CHANNELS * STRIDE;
    for (let at = block * BLOCK_BYTES + 4, end = at + 3 * CHANNELS; at < end; at += 3, beam += STRIDE) {
      for (let from = at, before = 0;; from += echo) {
        const distance = packet[from] | packet[from + 1] << 8;
        if (distance !== 0 && distance !== before) {
          const x = distance * table[beam] + table[beam + 3],
            y = distance * table[beam + 1] + table[beam + 4];
          xyz[3 * count] = x * cos + y * sin;
          xyz[3 * count + 1] = y * cos - x * sin;
          xyz[3 * count + 2] = distance * table[beam + 2] + table[beam + 5];
          intensity[count] = packet[from + 2];
          time[count] = start + table[beam + 6];
          ring[count++] = table[beam + 7];
        }
        if (from === at + echo) break;
        before = distance;
      }
    }
    this.count = count;
  }

  finish(): Cloud {
    const { count } = this;
    return {
      count,
      xyz: new Float32Array(this.xyz.buffer.transfer(12 * count)),
      intensity: new Float32Array(this.intensity.buffer.transfer(4 * count)),
      time: new Float32Array(this.time.buffer.transfer(4 * count)),
      ring: new Uint16Array(this.ring.buffer.transfer(2 * count)),
    };
  }
}

/** The azimuth gained until the next firing, or the mean where that one is missing. */
function stepAfter(rest: Uint8Array, firing: number, { layout, step }: Revolution): number {
  const ticks = firing + 1 < layout.firings
    ? stepTo(rest, firing + 1, layout)
    : advance(azimuthOf(rest, firing * layout.group), azimuthOf(rest.subarray(PACKET_BYTES), 0));
  return ticks <= Math.min(LEAP, 3 * step) ? ticks : step;
}

/** In dual mode a channel gives two points where its returns differ. Ring 0 is the lowest beam. */
export function decodeRevolution(revolution: Revolution): Cloud {
  const { layout, packets, times, step } = revolution, { group, firings, dual } = layout;
  const points = new Points(times.length * firings * group * CHANNELS);
  const isHdl64 = layout.model === "HDL-64E", tables = new Map<number, Float64Array>();
  const tableFor = (ticks: number): Float64Array =>
    tables.getOrInsertComputed(ticks, () => beamTable(layout, ticks));
  const steady = tableFor(step);
  // The second returns follow block by block; on the HDL-64E, pair by pair.
  const echoBlocks = !dual ? 0 : isHdl64 ? 2 : 1;
  for (let i = 0; i < times.length; i++) {
    const packet = packets.subarray(i * PACKET_BYTES);
    const first = i === 0 ? revolution.firstFiring : 0,
      end = i === times.length - 1 ? revolution.endFiring : firings;
    let start = times[i] + firingTime(packet, first, layout, step);
    for (let firing = first; firing < end; firing++) {
      if (firing > first) {
        const even = !isHdl64 && stepTo(packet, firing, layout) <= LEAP;
        start = even ? start + layout.firingUs / 1e6 : times[i] + firingTime(packet, firing, layout, step);
      }
      // The first HDL-64E fires at an uneven pace.
      const table = isHdl64 && group === 1 ? tableFor(stepAfter(packet, firing, revolution)) : steady;
      for (let k = 0; k < group; k++) {
        if ((k & echoBlocks) === 0) {
          points.addBlock(packet, firing * group + k, echoBlocks * BLOCK_BYTES, table, start);
        }
      }
    }
  }
  return points.finish();
}
