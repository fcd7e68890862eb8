/**
 * The history on disk: one JSON file a revision. A record is written as pending, then the extrinsics file is
 * replaced, then the record is confirmed. After a kill in between, the file's revision tells whether the
 * pending record came true, so the file and its history always agree.
 */
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { flushFolder, makeFolder, removeIfAny, statIfAny, writeFlushed } from "./atomic.ts";
import { type Revision, revisionFromJson, revisionToJson } from "./revision.ts";

/** The oldest records go once all together take more than this. */
const HISTORY_BYTES = 16_000_000;
const BLOCK_BYTES = 4096;
const PENDING = "pending.json";

export class Journal {
  readonly #folder: string;
  readonly #limitBytes: number;

  constructor(folder: string, limitBytes: number = HISTORY_BYTES) {
    this.#folder = folder;
    this.#limitBytes = limitBytes;
  }

  /** The newest records, oldest first, as they stand beside a file that holds `fileRevision`. */
  async read(fileRevision: number | undefined, count: number): Promise<Revision[]> {
    const pending = await this.#landed(fileRevision), records = pending ? [pending] : [];
    for (const name of await this.#names()) {
      if (records.length >= count) break;
      const record = await this.#load(name);
      if (record && record.revision !== pending?.revision) records.push(record);
    }
    return records.sort((a, b) => a.revision - b.revision);
  }

  /** Confirms or drops what a killed writer left pending. */
  async recover(fileRevision: number): Promise<void> {
    const landed = await this.#landed(fileRevision);
    await (landed ? this.#confirm(landed) : removeIfAny(join(this.#folder, PENDING)));
  }

  /** Adds the record if `apply`, which makes it true, says that it did. */
  async add(record: Revision, apply?: () => Promise<boolean>): Promise<boolean> {
    const pending = join(this.#folder, PENDING);
    await makeFolder(this.#folder);
    await writeFlushed(pending, `${JSON.stringify(revisionToJson(record))}\n`);
    let applied = false;
    try {
      await flushFolder(this.#folder);
      applied = await apply?.() ?? true;
    } finally {
      if (!applied) await removeIfAny(pending);
    }
    if (!applied) return false;
    // Once applied, a record that stays pending counts all the same.
    await this.#confirm(record).catch((error) => apply ? undefined : Promise.reject(error));
    await this.#prune();
    return true;
  }

  async #confirm({ revision }: Revision): Promise<void> {
    const name = `${String(revision).padStart(6, "0")}.json`;
    await Deno.rename(join(this.#folder, PENDING), join(this.#folder, name));
    await flushFolder(this.#folder);
  }

  async #landed(fileRevision: number | undefined): Promise<Revision | undefined> {
    const pending = await this.#load(PENDING);
    return pending && fileRevision !== undefined && pending.revision <= fileRevision ? pending : undefined;
  }

  /** A damaged record is passed over, as it must not cost the others. */
  #load(name: string): Promise<Revision | undefined> {
    return Deno.readTextFile(join(this.#folder, name))
      .then((text) => revisionFromJson(JSON.parse(text)))
      .catch(() => undefined);
  }

  /** Newest first. */
  async #names(): Promise<string[]> {
    const names = await readdir(this.#folder).catch(() => []);
    return names.filter((name) => /^\d+\.json$/.test(name)).sort((a, b) => parseInt(b) - parseInt(a));
  }

  async #prune(): Promise<void> {
    let total = 0;
    for (const [age, name] of (await this.#names()).entries()) {
      const path = join(this.#folder, name);
      total += BLOCK_BYTES * Math.ceil(((await statIfAny(path))?.size ?? 0) / BLOCK_BYTES);
      if (age > 1 && total > this.#limitBytes) await removeIfAny(path);
    }
  }
}
