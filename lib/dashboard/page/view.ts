/** Puts the parts of the page together. */
import type { State } from "../types.js";
import { channelMap } from "./channels.js";
import { Chart } from "./chart.js";
import { element, shape, show } from "./dom.js";
import { count, duration, short } from "./format.js";
import { drawPipes } from "./pipes.js";
import { summary } from "./summary.js";
import { taskLists } from "./tasks.js";

const charts = [
  new Chart("Backlog", short, [
    { field: "waiting", label: "waiting", colour: "blue" },
    { field: "running", label: "running", colour: "green" },
  ]),
  new Chart("Throughput", (value) => `${short(value)}/s`, [
    { field: "succeeded", label: "succeeded", colour: "green" },
    { field: "failed", label: "failed", colour: "red" },
  ]),
  new Chart("Wait time", duration, [
    { field: "meanWait", label: "mean", colour: "blue" },
    { field: "longestWait", label: "longest", colour: "amber" },
  ]),
];

const hint = element("span", { class: "faint" });
const flows = element("div", { class: "flows" });
const pipes = shape("svg", { class: "pipes", "aria-hidden": "true" });
const scope = element("div");
const lists = element("div", { class: "lists" });
const notes = element("p", { class: "faint notes" });

export const view = element(
  "main",
  { hidden: "" },
  element(
    "nav",
    { "aria-label": "Channels" },
    element("header", {}, element("h2", {}, "Channels"), hint),
    element("div", { class: "map" }, pipes, flows),
  ),
  scope,
  element("div", { class: "charts" }, ...charts.map((chart) => chart.element)),
  lists,
  notes,
);

new ResizeObserver(() => {
  drawPipes(flows, pipes);
}).observe(flows);

export function render(state: State): void {
  const { channels, channelCount, canAct, isShared } = state;
  view.hidden = false;
  show(
    hint,
    channelCount > channels.length && `The busiest ${channels.length} of ${count(channelCount)}. `,
    channelCount > 0 && `Select one to ${canAct ? "inspect or pause" : "inspect"} it.`,
  );
  show(flows, ...channelMap(state));
  drawPipes(flows, pipes);
  show(scope, ...summary(state));
  for (const chart of charts) chart.draw(state.history);
  show(lists, ...taskLists(state));
  show(
    notes,
    !canAct && "Read-only. ",
    state.results === undefined && "Task data and results are hidden. ",
    isShared && "Wait times and recent tasks cover only the work of this process.",
  );
}
