/** The rig's one clock, and how other clocks map to it. */

/** Unix seconds as of the start of this process, running on steadily however the system's date is set. */
export function hostNow(): number {
  return (performance.timeOrigin + performance.now()) / 1000;
}

/** Seconds of history. A crystal that is 100 ppm off drifts by 0.3 ms in that time. */
const MEMORY = 3;

/**
 * Maps a sensor's clock to the host's, without assuming that they agree. Delivery can only delay a packet,
 * so the least recent difference between arrival and the sensor's stamp is the best guess of the offset.
 */
export class SensorClock {
  #samples: { readonly sensorTime: number; readonly offset: number }[] = [];
  #epoch?: number;

  /** `epoch` changes whenever the sensor's clock has jumped. */
  toHost(sensorTime: number, arrival: number, epoch: number): number {
    if (epoch !== this.#epoch) this.#samples = [];
    this.#epoch = epoch;
    const samples = this.#samples, offset = arrival - sensorTime;
    while (samples.length > 0 && samples.at(-1)!.offset >= offset) samples.pop();
    samples.push({ sensorTime, offset });
    while (Math.abs(sensorTime - samples[0].sensorTime) > MEMORY) samples.shift();
    return sensorTime + samples[0].offset;
  }
}

/** Waits until the condition holds, but no longer than `seconds`. Returns whether it does. */
export async function until(
  condition: () => boolean,
  seconds: number,
  pollMs: number = 20,
): Promise<boolean> {
  const deadline = hostNow() + seconds;
  while (!condition()) {
    if (hostNow() >= deadline) return false;
    await new Promise((resolve) => setTimeout(resolve, pollMs));
  }
  return true;
}
