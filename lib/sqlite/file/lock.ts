import { accessSync, chmodSync, constants, lstatSync, rmSync } from "node:fs";
import { QueueError } from "../../api/errors.js";
import { Database } from "./driver.js";
import { failure, hasCode, ResultCode } from "./errors.js";
import { identityOf } from "./header.js";
import { create, modeOf } from "./location.js";

/** The lock outlasts a `chmod` of its database, and whoever may write that must be able to take it. */
function followMode(lock: string, guarded: string): void {
  try {
    // `chmod` would follow a link to some other file.
    if (lstatSync(lock).isFile()) chmodSync(lock, modeOf(guarded));
  } catch {
    // It is another user's, who does this at each opening.
  }
}

/**
 * Ownership of a file: a transaction on an empty one beside it, which the system ends with the
 * process. A lock on the file itself would keep readers out, and be dropped by any `fs` read of it.
 */
export class Lock {
  readonly #path: string;
  readonly #isNew: boolean;
  readonly #database: Database;
  readonly #identity: string | undefined;

  constructor(guarded: string) {
    this.#path = `${guarded}-lock`;
    this.#isNew = create(this.#path, modeOf(guarded));
    followMode(this.#path, guarded);
    // SQLite would open it for reading, and its transaction would then exclude nobody.
    accessSync(this.#path, constants.W_OK);
    this.#identity = identityOf(this.#path);
    this.#database = new Database(this.#path);
    try {
      this.#database.exec("PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY");
      this.#database.exec("BEGIN EXCLUSIVE");
    } catch (cause) {
      this.#database.close();
      if (!hasCode(cause, ResultCode.Busy)) throw failure("lock", this.#path, cause);
      const message = `${JSON.stringify(guarded)} has another owner`;
      throw new QueueError("ERR_QUEUE_LOCKED", message);
    }
  }

  /** False once somebody has deleted its file, after which it keeps nobody out. */
  get holds(): boolean {
    return identityOf(this.#path) === this.#identity;
  }

  /** The lock's file stays: deleting it could let two later managers each lock their own. */
  release(): void {
    // libsql would keep it until a garbage collection.
    this.#database.tryTo("ROLLBACK");
    this.#database.close();
  }

  /** Leaves nothing beside a file that nobody can own. */
  abandon(): void {
    this.release();
    if (this.#isNew) rmSync(this.#path, { force: true });
  }
}
