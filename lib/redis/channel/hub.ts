import { randomUUID } from "node:crypto";
import { Observers } from "../../events/observers.js";
import type { Parts } from "./assemble.js";
import { Connection } from "../connection/connection.js";
import { Topics } from "../connection/topics.js";
import type { ManagerSettings } from "../options/checks.js";
import { adjustScripts } from "../store/bull-scripts.js";
import { ignore } from "../../platform/waiting.js";
import { Warnings } from "../tasks/warnings.js";

/** Slower would delay recovery; faster would cost those who pay for each request. */
const SLOWEST_PACE = 5000;
const FASTEST_PACE = 100;

/** What the channels of one manager share. */
export class Hub {
  readonly manager: object;
  readonly settings: ManagerSettings;
  readonly connection: Connection;
  readonly topics: Topics;
  readonly warnings: Warnings;
  /** Milliseconds between an idle worker's requests on each of its connections. */
  readonly pace: number;
  /** Tells this manager's changes from those of others. */
  readonly origin = randomUUID();
  readonly observers = new Observers();
  readonly channels = new Map<string, Parts>();
  #hasCheckedEviction = false;

  constructor(manager: object, settings: ManagerSettings) {
    const { requestTimeout, lockDuration } = settings;
    this.manager = manager;
    this.settings = settings;
    this.pace = Math.max(Math.min(requestTimeout, lockDuration / 2, SLOWEST_PACE), FASTEST_PACE);
    this.warnings = new Warnings(manager);
    this.connection = new Connection(settings);
    this.topics = new Topics(this.connection);
    adjustScripts(this.connection.client, this.connection.clock);
  }

  /** Once, and only where INFO is allowed. */
  checkEviction(): void {
    if (this.#hasCheckedEviction) return;
    this.#hasCheckedEviction = true;
    const { connection } = this;
    const onInfo = (info: string): void => {
      const policy = /^maxmemory_policy:(?!noeviction)(\S+)/m.exec(info)?.[1];
      if (policy === undefined) return;
      const risk = `has the maxmemory-policy ${policy}, so it may drop tasks. Set it to noeviction`;
      process.emitWarning(`Redis at ${connection.endpoint.name} ${risk}`, {
        code: "ERR_QUEUE_EVICTION",
      });
    };
    connection.call(() => connection.client.info("memory")).then(onInfo, ignore);
  }
}
