import type { Vitals } from "../../core/observe/vitals.js";
import type { Hub } from "../../core/scheduler/hub.js";

/** The facts of one file, for `manager.health()`. */
export class FileVitals {
  readonly #hub: Hub;

  constructor(hub: Hub) {
    this.#hub = hub;
  }

  read(): Promise<Vitals> {
    return Promise.reject(new Error(`Not built yet: ${this.#hub.schedulers.size}`));
  }
}
