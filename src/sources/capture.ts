import { openFiles } from "./files.ts";
import type { RawFrame } from "./raw.ts";
import { openReplay } from "./replay.ts";
import type { Capture } from "./source.ts";
import type { FilesSource } from "./source_spec.ts";
import { type Channel, channelsOf, type SensorSpec } from "./spec.ts";

export async function openCapture(sensors: readonly SensorSpec[]): Promise<Capture<RawFrame>> {
  const channels = sensors.flatMap(channelsOf) as Channel<FilesSource>[];
  const opened = await openFiles(channels);
  return openReplay(
    sensors.map((sensor) => ({ sensor, recordings: opened.filter((_, i) => channels[i].sensor === sensor) })),
  );
}
