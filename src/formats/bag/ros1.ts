import { Bag } from "@foxglove/rosbag";
import { CODECS } from "./codecs.ts";
import type { Channel, Envelope, RandomAccess } from "./container.ts";

export async function* readRos1(
  file: RandomAccess,
  wanted: (channel: Channel) => boolean,
): AsyncGenerator<Envelope> {
  const bag = new Bag(file, { parse: false, decompress: CODECS });
  const header = await bag.reader.readHeader();
  if (header.indexPosition === 0 || header.indexPosition > file.size()) {
    throw new Error("it has no index, so it was cut short or never closed; repair it with rosbag reindex");
  }
  await bag.open();
  const channels = new Map<number, Channel>();
  for (const [id, { topic, type = "", messageDefinition }] of bag.connections) {
    const channel = { topic, type, encoding: "ros1msg", definition: messageDefinition };
    if (wanted(channel)) channels.set(id, channel);
  }
  const topics = [...channels.values()].map(({ topic }) => topic);
  // The first chunk is not the earliest in a bag that was written out of order.
  for await (
    const { connectionId, timestamp, data } of bag.messageIterator({ topics, start: { sec: 0, nsec: 0 } })
  ) {
    const channel = channels.get(connectionId);
    if (channel) yield { channel, time: timestamp.sec + timestamp.nsec / 1e9, data };
  }
}
