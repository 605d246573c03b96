import type { TaskState } from "../../api/task.js";
import type { StoredTask } from "../../stored/types.js";
import { checkInteger, checkState } from "../options.js";
import { isInterrupted } from "../terminal.js";
import { quote } from "../text/escape.js";
import { toJson } from "../text/json.js";
import { counted, fromNow } from "../text/phrases.js";
import { table, type Column } from "../text/table.js";
import { endOfDelay, errorInBrief, plainTask, STATES } from "../text/tasks.js";
import type { Command } from "./command.js";

const ALL_STATES = Object.keys(STATES) as TaskState[];

/** The time that the list of each state shows. */
const MOMENTS: Record<TaskState, "addedAt" | "startedAt" | "endedAt"> = {
  delayed: "addedAt",
  waiting: "addedAt",
  running: "startedAt",
  suspended: "addedAt",
  succeeded: "endedAt",
  failed: "endedAt",
  cancelled: "endedAt",
};

export const list: Command = {
  name: "list",
  usages: ["<channel> --state <state>"],
  arity: [1, 1],
  summary: "List a channel's tasks in one state.",
  details: "Live tasks come in the order in which they start, and ended ones newest first.",
  options: {
    state: `One of ${ALL_STATES.join(", ")}.`,
    group: "Only the tasks of this group.",
    limit: "The most tasks to show. Default: 100.",
    after: `Go on from the "next" that --json has given.`,
  },
  async run({ args: [name = ""], options, open, printer, terminal }) {
    const { group, after } = options;
    const state = checkState(options.state, ALL_STATES);
    const limit = checkInteger(options.limit ?? "100", "limit", 1);
    const store = await open();
    await store.requireChannel(name);
    const tasks: StoredTask[] = [];
    let next: string | undefined;
    for await (const page of store.pages(name, { state, group, after, limit })) {
      if (await isInterrupted(terminal)) throw new Error("Interrupted");
      tasks.push(...page.tasks);
      next = page.next;
      printer.progress(`Read ${counted(tasks.length, "task")}`);
    }
    printer.result(
      () => ({ tasks: tasks.map(plainTask), next }),
      (width) => tableOf(tasks, state, width),
    );
    if (tasks.length === 0) {
      const place =
        group === undefined ? quote(name) : `The group ${quote(group)} of ${quote(name)}`;
      // The count of waiting tasks in `stats` includes the delayed.
      const hasDelayed =
        state === "waiting" &&
        (await store.channel(name).list({ state: "delayed", group, limit: 1 })).tasks.length > 0;
      printer.say(
        `${place} has no ${state} tasks${hasDelayed ? ", but it has delayed ones" : ""}.`,
      );
    } else if (next !== undefined && !printer.wantsJson) {
      printer.note(`The list stops after ${counted(limit, "task")}. For more, raise --limit.`);
    }
  },
};

function tableOf(tasks: readonly StoredTask[], state: TaskState, width: number): string[] {
  const moment = MOMENTS[state];
  const columns: Column[] = [
    { title: "ID" },
    { title: moment.slice(0, -"At".length).toUpperCase() },
    { title: "DUE" },
    ...["NAME", "GROUP", "DATA", "RESULT"].map((title): Column => ({ title, kind: "prose" })),
    { title: "ERROR", kind: "remark" },
  ];
  const rows = tasks.map((task) => [
    task.id,
    ...[task[moment], endOfDelay(task)].map((time) => (time === undefined ? time : fromNow(time))),
    task.name,
    task.group,
    ...[task.data, task.result].map((value) => (value === undefined ? value : toJson(value))),
    errorInBrief(task.error),
  ]);
  return table(columns, rows, width);
}
