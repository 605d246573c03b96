import { element, quoted } from "./dom.js";

/** Rows move, so a click may land on the wrong one. This names the task before it is too late. */
export function confirmCancel(name: string): Promise<boolean> {
  const keep = element("button", {}, "Keep it");
  const cancel = element("button", { class: "danger" }, "Cancel the task");
  const dialog = element(
    "dialog",
    { class: "panel", "aria-label": "Cancel this task?" },
    element("h2", {}, "Cancel this task?"),
    element("p", {}, quoted(name, "name")),
    element("p", { class: "faint" }, "Its follow-ups and subtasks are cancelled too."),
    element("footer", {}, keep, cancel),
  );
  document.body.append(dialog);
  dialog.showModal();
  dialog.addEventListener("click", ({ target }) => {
    if (target === keep || target === cancel) dialog.close(target === cancel ? "cancel" : "");
  });
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "cancel");
    });
  });
}
