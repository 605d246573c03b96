import type { Redis } from "ioredis";
import type { ServerClock } from "../connection/server-clock.js";

/**
 * A full Redis refuses a script only at its first write, and never a DEL. These scripts only move
 * jobs on, so with a DEL of nothing ahead of them workers can drain it.
 */
const MOVES_JOBS = /^(moveToActive|moveStalledJobsToWait|extendLock|changePriority):/;
const FIRST_WRITE = `redis.call("DEL", KEYS[1] .. ":nothing")\n`;

/** These take this machine's time as their second argument, to say which delays have ended. */
const TAKES_TIME = /^(moveToActive|moveToFinished|moveToDelayed):/;

type Command = (args: unknown[]) => unknown;

/** Adjusts BullMQ's scripts as it defines them on this client. One with another name is left alone. */
export function adjustScripts(client: Redis, clock: ServerClock): void {
  const define = client.defineCommand.bind(client);
  client.defineCommand = (name, definition) => {
    const { lua, numberOfKeys = 0 } = definition;
    define(name, MOVES_JOBS.test(name) ? { ...definition, lua: FIRST_WRITE + lua } : definition);
    if (!TAKES_TIME.test(name)) return;
    const commands = client as unknown as Record<string, Command>;
    const send = (commands[name] as Command).bind(client);
    commands[name] = (args) => {
      const time = args[numberOfKeys + 1];
      if (typeof time === "number") args[numberOfKeys + 1] = time + clock.lead;
      return send(args);
    };
  };
}
