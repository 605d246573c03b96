/** Keeps the page current, and carries out what its buttons ask. */
import type { Action } from "../types.js";
import { confirmCancel } from "./confirm.js";
import { element, show } from "./dom.js";
import { timeOfDay } from "./format.js";
import { act, readState } from "./server.js";
import { render, view } from "./view.js";

const INTERVAL = 1000;
const NOTICE_TIME = 8000;

const status = element("span", { class: "status", role: "status" }, "Connecting");
const freeze = element("button", { "aria-pressed": "false" }, "Freeze view");
const outage = element("p", { class: "banner", role: "alert" });
const notice = element("p", { class: "banner notice", role: "alert" });
const heading = element("h1", {}, document.title);
document.body.append(element("header", {}, heading, status, freeze), outage, view, notice);

let isFrozen = false;
let lastHeard: number | undefined;
/** Counts requests, so that a slow answer can't replace a later one. */
let latest = 0;
let nextRefresh: number | undefined;
let noticeEnd: number | undefined;

async function refresh(): Promise<void> {
  const request = ++latest;
  clearTimeout(nextRefresh);
  const answer = await readState(location.hash.slice(1)).catch((error: unknown) => error as Error);
  if (request !== latest) return;
  if (!isFrozen && !document.hidden) nextRefresh = setTimeout(() => void refresh(), INTERVAL);
  if (answer instanceof Error) {
    const age = lastHeard !== undefined && ` This is how things stood at ${timeOfDay(lastHeard)}.`;
    show(outage, answer.message.replace(/\.?$/, "."), age, !isFrozen && " Trying again…");
    showStatus("Disconnected");
  } else {
    lastHeard = answer.time;
    show(outage);
    showStatus(isFrozen ? "Frozen" : "Live");
    render(answer);
  }
}

function showStatus(text: "Live" | "Frozen" | "Disconnected"): void {
  show(status, text);
  document.body.dataset.status = text;
}

async function press({ action, target, name }: DOMStringMap): Promise<void> {
  if (action === undefined || target === undefined) return;
  if (action === "cancel" && !(await confirmCancel(name ?? target))) return;
  clearTimeout(noticeEnd);
  show(notice);
  try {
    await act(action as Action, target);
  } catch (error) {
    show(notice, `Could not ${action}. ${(error as Error).message}`);
    noticeEnd = setTimeout(show, NOTICE_TIME, notice);
  }
  await refresh();
}

view.addEventListener("click", ({ target }) => {
  if (target instanceof HTMLButtonElement) void press(target.dataset);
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
addEventListener("hashchange", () => void refresh());
void refresh();
