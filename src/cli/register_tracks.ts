import { InputError, isRefusal } from "../errors.ts";
import { readInput } from "../formats/file.ts";
import { MAX_TABLE_BYTES } from "../formats/limits.ts";
import { parseTable } from "../formats/table.ts";
import type { Vec3 } from "../geometry/vector.ts";
import { registerTracks, type TrackOptions } from "../registration/tracks/register.ts";
import type { Track } from "../registration/tracks/track.ts";
import { positiveNumber } from "./options.ts";
import { printOutcome } from "./result.ts";

interface Options extends Omit<TrackOptions, "spacing"> {
  readonly spacing?: string;
  readonly json?: boolean;
}

/** No path lies further out, in metres. */
const FURTHEST = 1e8;
/** Unix time stays below this in seconds, and is far above it in any finer unit. */
const LATEST = 1e11;

async function readTrack(path: string): Promise<Track> {
  const rows = parseTable(await readInput(path, MAX_TABLE_BYTES), path, {
    required: ["x", "y", "z"],
    optional: ["t"],
  });
  if (rows.length === 0) throw new InputError(`${path}: has no points under its header`);
  const stamped = rows.some(({ numbers }) => numbers.t !== undefined);
  for (const { line, numbers: { t, x, y, z } } of rows) {
    const at = `${path}: line ${line}`;
    if (stamped && t === undefined) throw new InputError(`${at}: t is empty, though other rows have one`);
    if (Math.abs(t) > LATEST) throw new InputError(`${at}: t is ${t}; give it in seconds`);
    if (Math.hypot(x, y, z) > FURTHEST) {
      throw new InputError(`${at}: the point is too far out; give it in metres`);
    }
  }
  const pointOf = ({ numbers: { x, y, z } }: typeof rows[number]): Vec3 => [x, y, z];
  if (!stamped) return { points: rows.map(pointOf) };
  const ordered = rows.sort((a, b) => a.numbers.t - b.numbers.t).filter((row, i) => {
    const before = rows[i - 1];
    if (before?.numbers.t !== row.numbers.t) return true;
    if (pointOf(before).join() === pointOf(row).join()) return false;
    throw new InputError(
      `${path}: line ${row.line}: t is ${row.numbers.t}, as on line ${before.line}, but the point differs`,
    );
  });
  return { points: ordered.map(pointOf), times: ordered.map(({ numbers }) => numbers.t) };
}

export async function run(parentPath: string, childPath: string, options: Options): Promise<number> {
  const spacing = options.spacing === undefined ? undefined : positiveNumber("--spacing", options.spacing);
  const parent = await readTrack(parentPath), child = await readTrack(childPath), start = performance.now();
  const fit = registerTracks(parent, child, { ...options, spacing });
  return printOutcome(
    isRefusal(fit) ? fit : { ...fit, held: [], residual: { before: null, after: fit.rms, unit: "m" } },
    performance.now() - start,
    options.json ?? false,
  );
}
