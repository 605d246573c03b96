import type { Explanation } from "../../api/explanation.js";
import type { StepSummary } from "../../api/steps.js";
import { duration, inFull } from "../../dashboard/page/format.js";
import { describeCauses, describeInnerErrors } from "../../dashboard/text.js";
import { isError } from "../../internal/platform/realms.js";
import type { StoredTask } from "../../stored/types.js";
import { toJson } from "../text/json.js";
import { fromNow, listOf } from "../text/phrases.js";
import { fields, table, type Column, type Field } from "../text/table.js";
import { endOfDelay, errorInBrief, plainTask, SHOW_ALL } from "../text/tasks.js";
import { cut } from "../text/width.js";
import { IN_CHANNEL, type Command } from "./command.js";

const STEP_COLUMNS: Column[] = [
  ...["STEP", "KIND", "STATE"].map((title) => ({ title })),
  { title: "TRIES", kind: "number" },
  { title: "TOOK", kind: "number" },
  { title: "RESULT OR ERROR", kind: "prose" },
];
/** A value whose JSON is wider than this is shown with a line for each of its fields. */
const WIDEST_ONE_LINER = 60;

export const get: Command = {
  name: "get",
  usages: ["<id>"],
  arity: [1, 1],
  summary: "Show a task, its steps and why it waits.",
  details: "With --json it also shows an error's stack and fields.",
  options: { channel: IN_CHANNEL },
  async run({ args: [id = ""], options, open, printer }) {
    const store = await open();
    const task = await store.find(id, options.channel);
    if (task === undefined) throw new Error(await store.absenceOf(id, options.channel));
    const channel = store.channel(task.channel);
    const [steps = [], explanation] = await Promise.all([channel.steps(id), channel.explain(id)]);
    printer.result(
      () => ({ ...plainTask(task), steps, explanation }),
      (width) => [
        ...fields(fieldsOf(task, explanation), width),
        ...(steps.length > 0 ? ["", ...table(STEP_COLUMNS, steps.map(rowOf), width)] : []),
      ],
    );
  },
};

function fieldsOf(task: StoredTask, explanation: Explanation | undefined): Field[] {
  const { error } = task;
  const { message, until, blockedBy = [] } = explanation ?? {};
  const unless = (usual: number, value: number): string | undefined =>
    value === usual ? undefined : String(value);
  return [
    ["Id", task.id],
    ["Channel", task.channel],
    ["State", task.state],
    ["Why", message],
    ["Until", timeOf(until)],
    ["Behind", blockedBy.length > 0 ? listOf(blockedBy) : undefined],
    ["Name", task.name],
    ["Group", task.group],
    ["Unique", task.unique],
    ["Stack", task.stack],
    ["Parent", task.parentId],
    ["Priority", unless(0, task.priority)],
    ["Cost", unless(1, task.cost)],
    ["Slots", unless(1, task.slots)],
    ["Attempt", task.startedAt === undefined ? undefined : String(task.attempt)],
    ["Added", timeOf(task.addedAt)],
    ["Due", until === undefined ? timeOf(endOfDelay(task)) : undefined],
    ["Started", timeOf(task.startedAt)],
    ["Ended", timeOf(task.endedAt)],
    ["Data", linesOf(task.data)],
    ["Meta", linesOf(task.meta)],
    ["Progress", linesOf(task.progress)],
    ["Result", linesOf(task.result)],
    ["Error", isError(error) ? Error.prototype.toString.call(error) : linesOf(error)],
    ["Errors", describeInnerErrors(error, SHOW_ALL)],
    ["Cause", describeCauses(error, SHOW_ALL)],
  ];
}

function timeOf(moment: number | undefined): string | undefined {
  return moment === undefined ? undefined : `${inFull(moment)} (${fromNow(moment)})`;
}

function linesOf(value: unknown): string[] | undefined {
  if (value === undefined) return undefined;
  const line = toJson(value);
  return cut(line, WIDEST_ONE_LINER) === line ? [line] : toJson(value, 2).split("\n");
}

function rowOf(step: StepSummary): (string | undefined)[] {
  const { name, kind, state, attempts, startedAt, endedAt, result, error } = step;
  const took = endedAt === undefined ? undefined : duration(endedAt - startedAt);
  const outcome = errorInBrief(error) ?? (result === undefined ? undefined : toJson(result));
  return [name, kind, state, String(attempts), took, outcome];
}
