/** The real worker, which crashes or hangs at its next message while the file in `FAULT` says so. */
import "../../src/daemon/worker.ts";

const fault = Deno.env.get("FAULT")!;
self.addEventListener("message", () => {
  const wanted = Deno.readTextFileSync(fault);
  if (wanted === "crash") throw new Error("made to crash");
  if (wanted === "hang") { for (;;); }
});
