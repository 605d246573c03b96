/** The lists of running, waiting and ended tasks. */
import type { EndedView, RunningView, State, TaskView, WaitingView } from "../types.js";
import { element, quoted, type Child } from "./dom.js";
import { count, duration, timeOfDay } from "./format.js";

export function taskLists(state: State): Child[] {
  const { counts, running, waiting, failures, results, isShared } = state;
  const unseen = isShared ? "None in this process lately." : "None lately.";
  return [
    list(
      "Running",
      counts.running,
      "Nothing is running.",
      running.map((task) => runningRow(state, task)),
    ),
    list(
      "Waiting",
      counts.waiting,
      "Nothing is waiting.",
      waiting.map((task) => waitingRow(state, task)),
    ),
    list(
      "Recent failures",
      counts.failed,
      counts.failed > 0 ? unseen : "No task has failed.",
      failures.map((task) => endedRow(state, task, "bad")),
    ),
    results &&
      list(
        "Recent results",
        counts.succeeded,
        unseen,
        results.map((task) => endedRow(state, task, "code")),
      ),
  ];
}

function list(title: string, total: number, whenEmpty: string, rows: HTMLElement[]): HTMLElement {
  const shown = total > rows.length ? `${rows.length} of ${count(total)}` : String(rows.length);
  return element(
    "section",
    { class: "panel list", "aria-label": title },
    element("header", {}, element("h3", {}, title), element("span", { class: "faint" }, shown)),
    rows.length === 0
      ? element("p", { class: "empty" }, whenEmpty)
      : element("ul", { tabindex: 0, "aria-label": `${title} list` }, ...rows),
  );
}

function runningRow(state: State, task: RunningView): HTMLElement {
  const { progress } = task;
  const bar = { value: progress?.fraction, "aria-label": "Progress" };
  const body = element(
    "p",
    { class: "progress" },
    progress?.fraction !== undefined && element("progress", bar),
    progress && quoted(progress.text),
  );
  return row(state, task, task.id, cancelButton(state, task), progress && body);
}

function waitingRow(state: State, task: WaitingView): HTMLElement {
  const { reason, message, until, blockedBy, hasMoreBlockers } = task;
  const blockers = blockedBy.flatMap((id, index) => [index > 0 && ", ", quoted(id, "code id")]);
  const body = element(
    "p",
    {},
    element("span", { class: `tag ${reason}` }, reason),
    " ",
    element("bdi", {}, message),
    until !== undefined && ` ${duration(Math.max(until - state.time, 0))} to go.`,
    blockers.length > 0 &&
      element("span", { class: "faint" }, " Behind ", ...blockers, hasMoreBlockers && " and more"),
  );
  return row(state, task, task.id, cancelButton(state, task), body);
}

function endedRow(state: State, task: EndedView, className: string): HTMLElement {
  const time = element("time", { class: "faint" }, timeOfDay(task.time));
  const outcome = element("p", { class: className }, element("bdi", {}, task.outcome));
  return row(state, task, String(task.serial), time, outcome);
}

function row(state: State, task: TaskView, key: string, corner: Child, body: Child): HTMLElement {
  const { id, name, channel, group, priority, attempt, data, meta } = task;
  const facts = [
    state.selected === undefined && quoted(channel.name),
    name !== undefined && quoted(id, "code"),
    group !== undefined && element("span", {}, "group ", quoted(group)),
    priority !== 0 && element("span", {}, `priority ${priority}`),
    attempt > 1 && element("span", {}, `attempt ${attempt}`),
  ];
  const payload = (label: string, text: string | undefined): Child =>
    text !== undefined && element("p", { class: "faint" }, `${label} `, quoted(text, "code"));
  return element(
    "li",
    { "data-key": `${channel.key} ${key}` },
    element(
      "div",
      { class: "task" },
      element(
        "div",
        { class: "label" },
        quoted(name ?? id, "name"),
        element("span", { class: "facts faint" }, ...facts),
      ),
      corner,
    ),
    body,
    payload("data", data),
    payload("meta", meta),
  );
}

function cancelButton({ canAct }: State, { id, isIdWhole, name }: TaskView): Child {
  const attributes = {
    class: "quiet",
    "data-action": "cancel",
    "data-target": id,
    "data-name": name ?? id,
    "aria-label": `Cancel ${name ?? id}`,
  };
  return canAct && isIdWhole && element("button", attributes, "Cancel");
}
