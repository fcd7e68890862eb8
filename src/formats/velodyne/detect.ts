/** Tells a lidar's model, return mode and speed from a few of its packets. Their timing outranks the product byte. */
import type { Refusal } from "../../errors.ts";
import { mean, median } from "../../geometry/statistics.ts";
import type { Laser } from "./lasers.ts";
import { type ModelName, MODELS } from "./models.ts";
import {
  advance,
  azimuthOf,
  bankOf,
  DUAL_MODE,
  elapsedUs,
  MODE_BYTE,
  PRODUCT_BYTE,
  timestampOf,
  usedBlocks,
} from "./packet.ts";
import type { Layout } from "./revolution.ts";

export interface LidarOptions {
  /** In place of the detected one. */
  readonly model?: ModelName;
  /** In place of the model's nominal beams. */
  readonly lasers?: readonly Laser[];
}

export interface Detection {
  readonly layout: Layout;
  /** What `signatureOf` gives for this stream's packets. */
  readonly signature: number;
  /** A timestamp from among the packets; absent if they carry no running clock. */
  readonly timestamp?: number;
  /** The azimuth gained from one packet to the next. */
  readonly span: number;
}

const PRODUCTS = new Map<number, ModelName>([[0x21, "HDL-32E"], [0x22, "VLP-16"], [0x24, "Puck Hi-Res"], [
  0x28,
  "VLP-32C",
]]);
const UNSUPPORTED = new Map([[0x23, "VLP-32A or VLP-32B"], [0x31, "Velarray"]]);
/** Packets further apart than this are not neighbours. */
const NEAR_US = 6000;

function bankCount(packet: Uint8Array): number {
  let highest = 0;
  for (let block = 0; block < 8; block++) highest = Math.max(highest, bankOf(packet, block));
  return highest + 1;
}

/** The same for all packets of one lidar in one mode. Older lidars put changing status in the last two bytes. */
export function signatureOf(packet: Uint8Array): number {
  const banks = bankCount(packet), mode = packet[MODE_BYTE];
  return banks !== 2 && mode >= 0x37 && mode <= DUAL_MODE
    ? banks << 16 | mode << 8 | packet[PRODUCT_BYTE]
    : banks << 16;
}

function middleOf(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1];
}

/** How many blocks share an azimuth reading. */
function groupOf(packet: Uint8Array): number {
  const banks = bankCount(packet),
    shares = (block: number): boolean => azimuthOf(packet, block) === azimuthOf(packet, 0);
  if (banks > 2) return usedBlocks(packet) === 8 ? 8 : 4;
  if (banks === 2) return shares(3) ? 4 : shares(1) ? 2 : 1;
  return packet[MODE_BYTE] === DUAL_MODE || (shares(1) && !shares(2)) ? 2 : 1;
}

function chooseModel(
  sample: Uint8Array,
  firingUs: number,
  { model, lasers }: LidarOptions,
): ModelName | Refusal {
  const banks = bankCount(sample), product = sample[PRODUCT_BYTE];
  const byBanks = banks > 2 ? "VLS-128" : banks === 2 ? "HDL-64E" : undefined;
  if (model) {
    const fits = byBanks ? model === byBanks : MODELS[model].laserCount <= 32;
    return fits ? model : {
      reason: `the packets are those of ${
        byBanks ? `a ${byBanks}` : "a lidar with up to 32 lasers"
      }, not of a ${model}; correct the model`,
    };
  }
  if (byBanks) return byBanks;
  if (UNSUPPORTED.has(product) && !lasers) {
    return { reason: `the lidar is a ${UNSUPPORTED.get(product)}, which is not supported` };
  }
  const claimed = PRODUCTS.get(product);
  const timed = ([claimed ?? "VLP-16", "VLP-16", "VLP-32C", "HDL-32E"] as const)
    .find((name) => Math.abs(firingUs / MODELS[name].firingUs - 1) < 0.08);
  return timed ?? claimed ??
    {
      reason: `neither the product byte 0x${
        product.toString(16)
      } nor the packet rate is that of a known Velodyne; name the model`,
    };
}

/** The packets are well formed, and may be few, repeated or out of order. */
export function detect(all: readonly Uint8Array[], options: LidarOptions): Detection | Refusal {
  const signature = middleOf(all.map(signatureOf));
  const packets = all.filter((packet) => signatureOf(packet) === signature), [sample] = packets;
  const group = middleOf(packets.map(groupOf)), firings = usedBlocks(sample) / group;
  const neighbours = (order: readonly Uint8Array[]): { us: number; ticks: number }[] =>
    order.slice(1).map((packet, i) => ({
      us: elapsedUs(timestampOf(order[i]), timestampOf(packet)),
      ticks: advance(azimuthOf(order[i], 0), azimuthOf(packet, 0)),
    })).filter(({ ticks }) => ticks > 0);
  const moving = neighbours(packets.toSorted((a, b) => timestampOf(a) - timestampOf(b)));
  const timed = moving.filter(({ us }) => us > 20 && us < NEAR_US);
  const clocked = timed.length > moving.length / 2;

  // Within a packet no loss can stretch a step, so these steps tell which pairs are true neighbours.
  const steps = neighbours(packets).map(({ ticks }) => ticks);
  const rough = firings > 1
    ? median(
      packets.map((packet) => advance(azimuthOf(packet, 0), azimuthOf(packet, (firings - 1) * group))),
    ) * firings / (firings - 1)
    : median(steps);
  if (!(rough > 0)) return { reason: "the lidar's head is not turning" };
  const pairs = timed.map(({ us, ticks }) => ({ us, ticks, packets: Math.round(ticks / rough) })).filter((
    { packets },
  ) => packets > 0);
  const typicalUs = median(pairs.map(({ us, packets }) => us / packets));
  const regular = clocked
    ? pairs.filter(({ us, packets }) => Math.abs(us / packets / typicalUs - 1) < 0.1)
    : [];
  const measuredUs = mean(regular.map(({ us, packets }) => us / packets)) / firings;
  const span = mean(regular.map(({ ticks, packets }) => ticks / packets)) || rough;

  const model = chooseModel(sample, measuredUs, options);
  if (typeof model !== "string") return model;
  const { laserCount, firingUs, lasers: nominal } = MODELS[model], lasers = options.lasers ?? nominal;
  if (!lasers) {
    return {
      reason:
        `the lidar is an ${model}, and every unit has its own laser table; give it as "lasers" (the unit's db.xml, the ROS driver's YAML, or CSV)`,
    };
  }
  if (lasers.length < laserCount || (lasers.length > laserCount && lasers.length !== 64)) {
    return { reason: `the laser table has ${lasers.length} lasers, and the ${model} has ${laserCount}` };
  }
  const layout = {
    model,
    // The maker's db.xml lists 64 lasers for the smaller models too.
    lasers: lasers.slice(0, laserCount),
    group,
    firings,
    dual: group === 2 * Math.ceil(laserCount / 32),
    // The larger models' pace depends on their series and firmware.
    firingUs: laserCount > 32 ? measuredUs || firingUs : firingUs,
  };
  return { layout, signature, span, timestamp: clocked ? middleOf(packets.map(timestampOf)) : undefined };
}
