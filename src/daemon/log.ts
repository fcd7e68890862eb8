/** One line an event on standard error, with journald's priorities when that is where it goes. */
import { fstatSync } from "node:fs";

const PRIORITIES = { error: 3, warn: 4, info: 6 } as const;
type Level = keyof typeof PRIORITIES;
export type Log = Record<Level, (message: string) => void>;

/** In this many seconds a message is written once or, with other events in between, a few times. */
const QUIET = { seconds: 300, times: 4 };
const REMEMBERED = 200;

/** A log that counts repeats, and writes the count when the message is next due. */
export function createLog(write: (level: Level, line: string) => void, now: () => number): Log {
  const recent = new Map<string, { since: number; times: number; repeats: number }>();
  let latest: string | undefined;
  const at = (level: Level) => (message: string): void => {
    const line = message.trim().replace(/\s*\p{Cc}+\s*/gu, " "), last = recent.get(line);
    const quiet = last !== undefined && now() - last.since < QUIET.seconds;
    if (quiet && (line === latest || last.times === QUIET.times)) {
      last.repeats++;
      return;
    }
    recent.delete(line);
    recent.set(latest = line, {
      since: quiet ? last.since : now(),
      times: quiet ? last.times + 1 : 1,
      repeats: 0,
    });
    if (recent.size > REMEMBERED) recent.delete(recent.keys().next().value!);
    write(level, last?.repeats ? `${line} (${last.repeats} more since it was last logged)` : line);
  };
  return { info: at("info"), warn: at("warn"), error: at("error") };
}

/** Children inherit the variable, so it counts only if it names our own standard error. */
function goesToJournal(): boolean {
  const stream = Deno.env.get("JOURNAL_STREAM");
  if (!stream) return false;
  const { dev, ino } = fstatSync(2);
  return stream === `${dev}:${ino}`;
}

const journal = goesToJournal();

export const log: Log = createLog((level, line) => {
  const prefix = journal ? `<${PRIORITIES[level]}>` : `${new Date().toISOString()} ${level.padEnd(5)} `;
  console.error("%s", prefix + line);
}, () => performance.now() / 1000);
