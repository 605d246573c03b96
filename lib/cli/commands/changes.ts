/** The commands that change tasks, which they are given by id. */
import { readArgument } from "../input.js";
import type { Meanings } from "../options.js";
import { quote } from "../text/escape.js";
import { plainTask } from "../text/tasks.js";
import { changeEach, changeEachOrAll } from "./changing.js";
import { IN_CHANNEL, type Command } from "./command.js";

const WITH_ALL: Command["usages"] = ["<id…>", "--channel <name> --all"];

function optionsWithAll(states: string): Meanings {
  return {
    channel: IN_CHANNEL,
    all: "Every failed task of the --channel.",
    state: `With --all: ${states} tasks instead.`,
    group: "With --all: only the tasks of this group.",
  };
}

export const cancel: Command = {
  name: "cancel",
  usages: ["<id…>"],
  arity: [1, Infinity],
  summary: "Cancel tasks that have not ended.",
  details: "A running task's signal aborts.",
  options: { channel: IN_CHANNEL },
  run: (call) =>
    changeEach(call.args, call, {
      apply: (channel, id) => channel.cancel(id, "from the command line"),
      done: (id) => `Cancelled task ${id}.`,
      refusal: "there is nothing to cancel",
    }),
};

export const runNow: Command = {
  name: "run-now",
  usages: ["<id…>"],
  arity: [1, Infinity],
  summary: "End tasks' delays, backoffs or sleeps.",
  details: "They still wait for a worker, and for their channel's limits.",
  options: { channel: IN_CHANNEL },
  run: (call) =>
    changeEach(call.args, call, {
      apply: (channel, id) => channel.runNow(id),
      done: (id) => `Task ${id} is due now.`,
      refusal: "it has no delay, backoff or sleep to end",
    }),
};

export const rerun: Command = {
  name: "rerun",
  usages: WITH_ALL,
  arity: [0, Infinity],
  summary: "Add failed or cancelled tasks again.",
  details:
    "Each gets a new id and keeps its successful steps. With --all, the oldest failure goes first, and a task that fails again meanwhile stays failed.",
  options: optionsWithAll("the cancelled"),
  run: (call) =>
    changeEachOrAll(call, {
      apply: (channel, id) => channel.rerun(id),
      done: (id, task) => `Task ${id} will run again as ${task.id}.`,
      unchanged: null,
      json: plainTask,
      refusal: "only a failed or cancelled task can run again",
      verb: "Reran",
      states: ["failed", "cancelled"],
    }),
};

export const forget: Command = {
  name: "forget",
  usages: WITH_ALL,
  arity: [0, Infinity],
  summary: "Delete tasks that have ended.",
  details: "This can't be undone.",
  options: optionsWithAll("the succeeded or the cancelled"),
  run: (call) =>
    changeEachOrAll(call, {
      apply: (channel, id) => channel.forget(id),
      done: (id) => `Forgot task ${id}.`,
      refusal: "only a task that has ended can be forgotten",
      verb: "Forgot",
      states: ["failed", "succeeded", "cancelled"],
    }),
};

export const send: Command = {
  name: "send",
  usages: ["<id> <event> [json]"],
  arity: [2, 3],
  summary: "Send an event to a task's ctx.waitFor.",
  details: "The JSON is the event's value. An event that comes before its wait is kept for it.",
  options: { channel: IN_CHANNEL },
  run(call) {
    const [id = "", event = "", json] = call.args;
    const value = json === undefined ? undefined : readArgument(json);
    return changeEach([id], call, {
      apply: (channel) => channel.send(id, event, value),
      done: () => `Sent ${quote(event)} to task ${id}.`,
      refusal: "it takes no more events",
    });
  },
};
