import { scheduler as realTime } from "node:timers/promises";
import type { Settings } from "../../api/checks/channel-options.js";
import { optionsInForce } from "../../api/checks/in-force.js";
import { ChannelClosedError, ConfigError } from "../../api/errors.js";
import type { TaskPromise } from "../../api/task.js";
import type { Calm, ChannelBackend } from "../../stored/backend.js";
import { STORED_DEFAULTS } from "../../stored/defaults.js";
import type { StoredTask } from "../../stored/types.js";
import { isMark, StoredOptions } from "../state/options.js";
import { FileChannel } from "./channel.js";

/** The options that decide whether a new task is taken, and where it stands in line. */
const AT_INTAKE = ["order", "capacity", "groupCapacity", "overflow", "concurrency"];

/** Milliseconds between looks at whether a full guest has room. */
const ROOM_PAUSE = 100;

/**
 * A channel that the program has not opened. What handlers add to it meets no limit, since the code
 * may be about to change those. What an operator adds meets the ones that the file has.
 */
export class FileGuest extends FileChannel implements ChannelBackend {
  readonly schedules = {
    all: [],
    add(): never {
      throw new ConfigError(`"schedule" needs a channel that the program has opened`);
    },
  };

  override get settings(): Settings {
    return { ...this.parts.settings, ...this.#storedLimits() };
  }

  override get options(): object {
    return optionsInForce(this.settings);
  }

  override push(data: unknown, options: unknown): Promise<StoredTask> {
    return this.withinLimits(() => super.push(data, options));
  }

  override enqueue(data: unknown, options: unknown): TaskPromise<unknown> {
    return this.withinLimits(() => super.enqueue(data, options));
  }

  override async until(calm: Calm): Promise<void> {
    // Its scheduler knows no capacity, and so tells nobody when there is room.
    while (calm === "room" && !this.isClosed && this.parts.inner.size >= this.settings.capacity) {
      await realTime.wait(ROOM_PAUSE, { ref: false } as object);
    }
    if (calm === "room" && this.isClosed) throw new ChannelClosedError(this.name);
    return super.until(calm);
  }

  override withinLimits<Answer>(add: () => Answer): Answer {
    const { scheduler } = this.parts;
    const { settings, closure } = scheduler;
    if (closure === "closed") return add();
    scheduler.configure({ ...settings, ...this.#storedLimits() });
    try {
      return add();
    } finally {
      scheduler.configure(settings);
    }
  }

  /** As the last worker had them, but for those that are functions, which no file has. */
  #storedLimits(): Partial<Settings> {
    const stored = new StoredOptions(this.parts.store.notes, "channel", this.name);
    const declared = stored.lastDeclared("worker");
    const options = { ...(declared && STORED_DEFAULTS), ...declared, ...stored.configured() };
    const isKnown = ([key, value]: [string, unknown]): boolean =>
      AT_INTAKE.includes(key) && ["number", "string"].includes(typeof value) && !isMark(value);
    return Object.fromEntries(Object.entries(options).filter(isKnown));
  }
}
