import { randomUUID } from "node:crypto";
import { deliverWarning } from "../events/deliver.js";
import { Observers } from "../observe/observers.js";
import type { Parts } from "./channel/parts.js";
import type { ManagerSettings } from "./options.js";
import { Connection } from "./store/connection.js";

const QUIET_BETWEEN_WARNINGS = 30_000;

/** What the channels of one manager share. */
export class Hub {
  readonly manager: object;
  readonly settings: ManagerSettings;
  readonly connection: Connection;
  /** Tells this manager's changes from those of others. */
  readonly origin = randomUUID();
  readonly observers = new Observers();
  readonly channels = new Map<string, Parts>();
  #warnedAt = -Infinity;

  constructor(manager: object, settings: ManagerSettings) {
    this.manager = manager;
    this.settings = settings;
    this.connection = new Connection(settings.url, settings.requestTimeout);
  }

  /** For trouble with Redis that no caller hears of. It passes, so it must not end the process. */
  readonly warn = (error: unknown): void => {
    if (this.connection.isClosed || Date.now() < this.#warnedAt + QUIET_BETWEEN_WARNINGS) return;
    this.#warnedAt = Date.now();
    deliverWarning([this.manager], error, error as Error);
  };
}
