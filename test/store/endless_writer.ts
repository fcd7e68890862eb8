/** Publishes until it is killed, each pose as many millimetres forward as its revision. It starts 200 times. */
import { NO_ROTATION } from "../../src/geometry/rotation.ts";
import { Store } from "../../src/store/store.ts";

const store = await Store.open(JSON.parse(Deno.args[0]), "daemon");
for (let count = 0; count < 10_000; count++) {
  const solution = {
    method: "planes",
    parentFromChild: { rotation: NO_ROTATION, translation: [(store.current.revision + 1) / 1000, 0, 0] },
    sigma: [0, 0, 0, 0, 0, 0],
    held: [],
    residual: { before: 1, after: 0, unit: "m" },
  } as const;
  await store.publish([{ parent: "top", child: "rear", solution }], store.current, "It drifted.");
  if (count === 0) console.log("writing");
}
