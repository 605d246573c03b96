import type { Findings, Problem } from "./findings.js";
import type { Site } from "./site.js";
import type { Visit } from "./visit.js";

export function describeVisit(visit: Visit, site: Site): string {
  const label = site.label(visit.url);
  if (visit.kind === "failure") return `broken   ${label} (${visit.reason})`;
  if (visit.kind !== "redirect") return `ok       ${label}`;
  const { scope, url } = visit.to;
  return `redirect ${label} -> ${scope === "internal" ? site.label(url) : `${url} (not followed)`}`;
}

/** The closing lines. Broken links come last, where they stay in sight. */
export function summarize({ broken, warnings, counts }: Findings, site: Site): string[] {
  const checked = [
    count(counts.page, "page"),
    count(counts.file, "other file"),
    count(counts.redirect, "redirect"),
    count(counts.failure, "failed URL"),
  ];
  const section = (noun: string, problems: Problem[]): string[] => [
    "",
    `${count(problems.length, noun)}:`,
    ...problems.map(({ page, link, reason }) =>
      link === undefined
        ? `  ${site.label(page)} (${reason})`
        : `  ${site.label(page)}:${link.line} -> ${link.text.trim()} (${reason})`,
    ),
  ];
  return [
    "",
    `Checked ${checked.join(", ")}.`,
    `Found ${count(counts.links, "link")}; ${count(counts.external, "external URL")} not fetched.`,
    ...(warnings.length > 0 ? section("warning", warnings) : []),
    ...(broken.length > 0 ? section("broken link", broken) : ["", "No broken links."]),
  ];
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}
