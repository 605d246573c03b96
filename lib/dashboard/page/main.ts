/** Keeps the page current. */
import { orderOf } from "./buttons.js";
import { element, show } from "./dom.js";
import { timeOfDay } from "./format.js";
import { load, type Shown } from "./loading.js";
import { carryOut, notice } from "./orders.js";
import { go, here } from "./place.js";
import { keepFocus, render, view } from "./view.js";

const INTERVAL = 1000;
/** After a slow refresh, as of very large tasks, it rests this many times as long. */
const REST = 4;
const LONGEST_INTERVAL = 15_000;

const status = element("span", { class: "status", role: "status" }, "Connecting");
const freeze = element("button", { "aria-pressed": "false" }, "Freeze view");
const outage = element("p", { class: "banner", role: "alert" });
const heading = element("h1", {}, document.title);
document.body.append(element("header", {}, heading, status, freeze), outage, view, notice);

let isFrozen = false;
let lastHeard: number | undefined;
/** Undefined when the view must be read anew. */
let current: Shown | undefined;
/** Counts requests, so that a slow answer can't replace a later one. */
let latest = 0;
let nextRefresh: number | undefined;

async function refresh(): Promise<void> {
  const request = ++latest;
  clearTimeout(nextRefresh);
  let interval = INTERVAL;
  try {
    let askedAt = performance.now();
    for await (const shown of load(here(), current)) {
      if (request !== latest) return;
      current = shown;
      lastHeard = shown.summary.time;
      show(outage);
      showStatus(isFrozen ? "Frozen" : "Live");
      render(shown);
      interval = Math.min(
        Math.max(REST * (performance.now() - askedAt), INTERVAL),
        LONGEST_INTERVAL,
      );
      askedAt = performance.now();
    }
  } catch (error) {
    if (request !== latest) return;
    const age = lastHeard !== undefined && ` This is how things stood at ${timeOfDay(lastHeard)}.`;
    show(outage, (error as Error).message.replace(/\.?$/, "."), age, !isFrozen && " Trying again…");
    showStatus("Disconnected");
  }
  if (!isFrozen && !document.hidden) nextRefresh = setTimeout(() => void refresh(), interval);
}

function reload(): void {
  current = undefined;
  void refresh();
}

function showStatus(text: "Live" | "Frozen" | "Disconnected"): void {
  show(status, text);
  document.body.dataset.status = text;
}

/** A button without an order only reads the view anew. */
async function press(button: HTMLElement): Promise<void> {
  const order = orderOf(button);
  const isDone = order !== undefined && (await carryOut(order));
  keepFocus(button);
  // The task is gone with its id.
  if (isDone && order.action === "rerun" && here().task === order.id)
    go({ channel: order.target, list: "failed" });
  else reload();
}

view.addEventListener("click", ({ target }) => {
  if (target instanceof HTMLButtonElement && target.form === null) void press(target);
});
freeze.addEventListener("click", () => {
  isFrozen = !isFrozen;
  freeze.setAttribute("aria-pressed", String(isFrozen));
  if (isFrozen) {
    latest++;
    clearTimeout(nextRefresh);
    showStatus("Frozen");
  } else {
    void refresh();
  }
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !isFrozen) void refresh();
});
addEventListener("hashchange", reload);
void refresh();
