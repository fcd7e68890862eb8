/** The messages of one topic in a ROS 1 bag or an MCAP file, streamed. */
import { parse } from "@foxglove/rosmsg";
import { MessageReader as Ros1Reader } from "@foxglove/rosmsg-serialization";
import { MessageReader as CdrReader } from "@foxglove/rosmsg2-serialization";
import { InputError, messageOf } from "../../errors.ts";
import { hasSignature } from "../bytes.ts";
import { openInput } from "../file.ts";
import { quoted } from "../text.ts";
import { type Channel, type Container, RandomAccess } from "./container.ts";
import { readMcap } from "./mcap.ts";
import { readRos1 } from "./ros1.ts";

export interface Message {
  /** Without its package, as in "PointCloud2". */
  readonly type: string;
  /** When it was recorded, in seconds. */
  readonly time: number;
  readonly fields: unknown;
}

/** ROS takes a topic or a frame with and without a leading slash for the same. */
export function withoutSlash(name: string): string {
  return name.replace(/^\//, "");
}

function containerOf(head: Uint8Array, path: string): Container {
  if (hasSignature(head, "#ROSBAG V2.0")) return readRos1;
  if (hasSignature(head, "\x89MCAP")) return readMcap;
  const hint = hasSignature(head, "SQLite") ? "; turn this SQLite bag into MCAP with ros2 bag convert" : "";
  throw new InputError(`${path}: is neither a ROS 1 bag nor an MCAP file${hint}`);
}

function readerFor(
  { topic, encoding, definition }: Channel,
  path: string,
): { readMessage(data: Uint8Array): unknown } {
  if (encoding === "ros1msg") return new Ros1Reader(parse(definition));
  if (encoding === "ros2msg") return new CdrReader(parse(definition, { ros2: true }));
  throw new InputError(
    `${path}: ${topic} is described in ${quoted(encoding)}; only ros1msg and ros2msg are supported`,
  );
}

/** Throws rather than yield nothing. */
export async function* readTopic(path: string, topic: string): AsyncGenerator<Message> {
  using opened = await openInput(path);
  const file = new RandomAccess(opened), container = containerOf(await file.read(0, 16), path);
  const topics = new Set<string>(), readers = new Map<Channel, ReturnType<typeof readerFor>>();
  const wanted = (channel: Channel): boolean => {
    topics.add(`${channel.topic} (${channel.type})`);
    return withoutSlash(channel.topic) === withoutSlash(topic);
  };
  try {
    for await (const { channel, time, data } of container(file, wanted)) {
      const reader = readers.getOrInsertComputed(channel, () => readerFor(channel, path));
      yield { type: channel.type.replace(/.*\//, ""), time, fields: reader.readMessage(data) };
    }
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`${path}: cannot be read: ${messageOf(error).split("\n")[0].slice(0, 200)}`);
  }
  if (readers.size === 0) {
    throw new InputError(
      `${path}: has no message on ${topic}; its topics are ${[...topics].slice(0, 40).join(", ") || "none"}`,
    );
  }
}
