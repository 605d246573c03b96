import type { State } from "../types.js";
import { element, quoted, type Child } from "./dom.js";
import { count } from "./format.js";

const LABELS: [keyof State["counts"], string][] = [
  ["waiting", "Waiting"],
  ["running", "Running"],
  ["succeeded", "Succeeded"],
  ["failed", "Failed"],
  ["retries", "Retries"],
  ["cancelled", "Cancelled"],
  ["duplicates", "Duplicates"],
];

/** The heading, controls and counts of the selected channel, or of all. */
export function summary({ channels, selected, counts, canAct }: State): Child[] {
  const channel = channels.find(({ key }) => key === selected);
  const action = channel?.isPaused ? "resume" : "pause";
  const figures = LABELS.map(([key, label]) => {
    const tone = counts[key] === 0 ? "faint" : key === "failed" ? "bad" : undefined;
    const figure = element("dd", { class: tone }, count(counts[key]));
    return element("div", {}, element("dt", {}, label), figure);
  });
  return [
    element(
      "header",
      {},
      element("h2", {}, channel ? quoted(channel.name) : "All channels"),
      channel && element("a", { href: "#" }, "Show all"),
      canAct &&
        channel?.isClosed === false &&
        element(
          "button",
          { "data-action": action, "data-target": channel.key },
          channel.isPaused ? "Resume" : "Pause",
        ),
    ),
    element("dl", { class: "panel counts" }, ...figures),
  ];
}
