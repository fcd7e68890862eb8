/** Runs jobs on every core. This file is also the workers' entry. */
import { type Counts, type Job, runJob } from "./drives.ts";

export async function runJobs(jobs: readonly Job[]): Promise<Counts[]> {
  const results: Counts[] = [];
  let next = 0;
  await Promise.all(Array.from({ length: navigator.hardwareConcurrency }, async () => {
    const worker = new Worker(import.meta.url, { type: "module", name: "campaign" });
    while (next < jobs.length) {
      const index = next++;
      if (index % 20 === 0) console.error(`Drive ${index + 1} of ${jobs.length}`);
      results[index] = await new Promise((resolve) => {
        worker.onmessage = ({ data }) => resolve(data);
        worker.postMessage(jobs[index]);
      });
    }
    worker.terminate();
  }));
  return results;
}

const scope = self as unknown as {
  name: string;
  onmessage(event: MessageEvent<Job>): void;
  postMessage(counts: Counts): void;
};
if (scope.name === "campaign") scope.onmessage = ({ data }) => scope.postMessage(runJob(data));
