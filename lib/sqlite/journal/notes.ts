import type { Database } from "../file/driver.js";
import { fromCell, toCell } from "../file/schema.js";
import type { Change, Journal } from "./journal.js";

/** What a note says. From `expiresAt`, in milliseconds since the epoch, it says nothing. */
export interface Content<Value> {
  readonly value: Value;
  readonly expiresAt?: number | undefined;
}

/** Asked at the commit, so that many changes cost one write. Undefined deletes the note. */
type Author<Value> = () => Content<Value> | undefined;

interface Draft {
  readonly place: [kind: string, owner: string, key: string];
  readonly author: Author<unknown>;
  /** The file has no such note, so there is none to delete. */
  readonly isNew: boolean;
}

/** The notes of one kind and one owner, by key. */
export interface Page<Value> {
  /** As of the last commit. */
  read(): Map<string, Value>;
  write(key: string, author: Author<Value>): void;
  /** `write`, for a key that has never been used. */
  add(key: string, author: Author<Value>): void;
  delete(key: string): void;
}

const READ = `SELECT key, value FROM notes WHERE kind = ? AND owner = ? AND coalesce(expiresAt > ?, 1)`;
const WRITE = `
  INSERT INTO notes (kind, owner, key, value, expiresAt) VALUES (?, ?, ?, ?, ?)
  ON CONFLICT DO UPDATE SET value = excluded.value, expiresAt = excluded.expiresAt`;
const DELETE = `DELETE FROM notes WHERE kind = ? AND owner = ? AND key = ?`;
const SWEEP = `
  DELETE FROM notes WHERE (kind, owner, key) IN
    (SELECT kind, owner, key FROM notes WHERE expiresAt <= ? LIMIT ?)`;

/** Expired notes are swept whenever this many that expire have been written. */
const SWEEP_EVERY = 256;

const nothing = (): undefined => undefined;

/** All that is stored beside the tasks, as JSON. An owner is a channel, a limit, or "" for none. */
export class Notes implements Change {
  readonly #database: Database;
  readonly #journal: Journal;
  readonly #drafts = new Map<string, Draft>();
  /** So that the first commit of each process sweeps. */
  #unswept = SWEEP_EVERY;

  constructor(database: Database, journal: Journal) {
    this.#database = database;
    this.#journal = journal;
  }

  page<Value>(kind: string, owner: string = ""): Page<Value> {
    const ownerCell = toCell(owner);
    const draft = (key: string, author: Author<Value>, isNew: boolean): void => {
      const place: Draft["place"] = [kind, ownerCell, toCell(key)];
      const name = place.join("\n");
      this.#drafts.set(name, { place, author, isNew: this.#drafts.get(name)?.isNew ?? isNew });
      this.#journal.note(this);
    };
    return {
      read: () => this.#read(kind, ownerCell),
      write: (key, author) => {
        draft(key, author, false);
      },
      add: (key, author) => {
        draft(key, author, true);
      },
      delete: (key) => {
        draft(key, nothing, false);
      },
    };
  }

  write(): void {
    for (const { place, author, isNew } of this.#drafts.values()) {
      const content = author();
      if (content !== undefined) this.#put(place, content);
      else if (!isNew) this.#database.run(DELETE, ...place);
    }
    if (this.#unswept < SWEEP_EVERY) return;
    // Twice as many as were written, so that it catches up, and in no long step.
    this.#database.run(SWEEP, Date.now(), 2 * this.#unswept);
    this.#unswept = 0;
  }

  committed(): void {
    this.#drafts.clear();
  }

  #put(place: Draft["place"], { value, expiresAt = Infinity }: Content<unknown>): void {
    const expires = expiresAt < Infinity;
    this.#database.run(WRITE, ...place, JSON.stringify(value), expires ? expiresAt : null);
    if (expires) this.#unswept++;
  }

  #read<Value>(kind: string, owner: string): Map<string, Value> {
    const rows = this.#database.all<{ key: string; value: string }>(READ, kind, owner, Date.now());
    return new Map(rows.map(({ key, value }) => [fromCell(key), JSON.parse(value) as Value]));
  }
}
