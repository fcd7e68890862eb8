/** What ROS 1 bags and MCAP files have in common. */
import { MAX_FILE_BYTES } from "../limits.ts";

export interface Channel {
  readonly topic: string;
  /** As in "sensor_msgs/Image" or "sensor_msgs/msg/Image". */
  readonly type: string;
  /** As MCAP names them: "ros1msg" or "ros2msg". */
  readonly encoding: string;
  readonly definition: string;
}

export interface Envelope {
  readonly channel: Channel;
  /** When it was recorded, in seconds. */
  readonly time: number;
  readonly data: Uint8Array;
}

/** Streams the messages of the channels that `wanted` accepts. It is asked once about every channel. */
export type Container = (
  file: RandomAccess,
  wanted: (channel: Channel) => boolean,
) => AsyncGenerator<Envelope>;

export class RandomAccess {
  readonly #file: Deno.FsFile;
  readonly #size: number;

  constructor(file: Deno.FsFile) {
    this.#file = file;
    this.#size = file.statSync().size;
  }

  size(): number {
    return this.#size;
  }

  /** Fewer bytes at the end of the file. One read at a time. */
  async read(offset: number, length: number): Promise<Uint8Array> {
    const available = Math.max(0, Math.min(length, this.#size - offset));
    if (available > MAX_FILE_BYTES) {
      throw new Error(`a record claims ${length} bytes, and the limit is ${MAX_FILE_BYTES}`);
    }
    const bytes = new Uint8Array(available);
    this.#file.seekSync(offset, Deno.SeekMode.Start);
    for (let filled = 0; filled < available;) {
      const count = await this.#file.read(bytes.subarray(filled));
      if (count === null) return bytes.subarray(0, filled);
      filled += count;
    }
    return bytes;
  }
}
