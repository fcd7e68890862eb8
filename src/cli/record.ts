import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { InputError, messageOf } from "../errors.ts";
import { fileError } from "../formats/file.ts";
import { openCapture } from "../sources/capture.ts";
import type { RawFrame } from "../sources/raw.ts";
import type { Capture } from "../sources/source.ts";
import { readExtrinsics } from "../store/extrinsics.ts";
import { Recorder } from "../store/recorder.ts";
import { saveInto } from "../store/recording.ts";
import { loadRig } from "../store/rig.ts";
import { positiveNumber } from "./options.ts";
import { stopSignal } from "./signals.ts";

/** Until the time is up, on the wall's clock or the recording's, or until Ctrl-C. Stills are all taken. */
async function copyFrames(capture: Capture<RawFrame>, recorder: Recorder, seconds: number): Promise<void> {
  const stop = new AbortController();
  stopSignal().then(() => stop.abort());
  const timer = capture.live ? setTimeout(() => stop.abort(), 1000 * seconds) : undefined;
  let start: number | undefined, shown = 0, frames = 0;
  try {
    for await (const { sensor, frame } of capture.stream(stop.signal)) {
      const elapsed = frame.stamp - (start ??= frame.stamp);
      if (capture.timing === "recorded" && elapsed >= seconds) break;
      await recorder.add(sensor, frame).catch((error) => {
        // One damaged frame must not end a recording that cannot be made again.
        if (!capture.live || !(error instanceof InputError)) throw error;
        console.error(`Skipped a frame: ${messageOf(error)}`);
      });
      frames++;
      if (elapsed < shown + 1) continue;
      shown = Math.floor(elapsed);
      console.error(
        `Recorded ${
          capture.timing === "still" ? `${shown} scenes` : `${shown} of ${seconds} s`
        }, ${frames} frames`,
      );
    }
  } finally {
    clearTimeout(timer);
  }
}

export async function run(
  path: string,
  options: { extrinsics?: string; out: string; seconds: string },
): Promise<number> {
  const { out } = options, seconds = positiveNumber("--seconds", options.seconds);
  const rig = await loadRig(path, { ...options, pairsOptional: true }),
    extrinsics = await readExtrinsics(rig);
  if ((await readdir(out).catch(() => [])).length > 0) {
    throw new InputError(`${out}: is not empty; name a new folder with --out`);
  }
  const capture = await openCapture(rig.sensors);
  try {
    console.error(`Recording to ${out}; Ctrl-C ends it early`);
    const recorder = new Recorder(rig, capture.timing, (name, bytes) => saveInto(out, name, bytes));
    await copyFrames(capture, recorder, seconds);
    const silent = rig.sensors.filter(({ name }) => recorder.framesOf(name) === 0);
    for (const { name } of rig.sensors) {
      const why = capture.health().get(name)?.problem ?? "";
      console.log(`${name}: ${recorder.framesOf(name) || "no"} frames${why && `. ${why}`}`);
    }
    if (silent.length < rig.sensors.length) {
      await recorder.finish(extrinsics);
      console.log(
        `Wrote ${join(out, "rig.yaml")}${
          silent.length > 0 ? ", without the sensors that gave no frames" : ""
        }`,
      );
    }
    return silent.length > 0 ? 1 : 0;
  } catch (error) {
    throw fileError(out, error);
  } finally {
    await capture.close();
  }
}
