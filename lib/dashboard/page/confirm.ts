import { element, type Child } from "./dom.js";

export interface Question {
  title: string;
  /** What it is about. Rows move, so a click may have landed on the wrong one. */
  subject: Child[];
  consequence: string;
  no: string;
  yes: string;
  isDestructive?: true;
}

export function confirm({ title, subject, consequence, ...answers }: Question): Promise<boolean> {
  const no = element("button", {}, answers.no);
  const yes = element(
    "button",
    { class: answers.isDestructive ? "danger" : "primary" },
    answers.yes,
  );
  const dialog = element(
    "dialog",
    { class: "panel", "aria-label": title },
    element("h2", {}, title),
    element("p", {}, ...subject),
    element("p", { class: "faint" }, consequence),
    element("footer", {}, no, yes),
  );
  document.body.append(dialog);
  dialog.showModal();
  dialog.addEventListener("click", ({ target }) => {
    if (target === no || target === yes) dialog.close(target === yes ? "yes" : "");
  });
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
