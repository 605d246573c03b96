/** Judges links once the crawl is over, when every redirect and anchor is known. */
import { MOST_REDIRECTS } from "./crawl.js";
import type { Site } from "./site.js";
import { percentDecode } from "./urls.js";
import type { Link, Visit } from "./visit.js";

export interface Problem {
  /** The URL of the page that holds it. */
  page: string;
  /** Not set where the page itself is at fault. */
  link?: Link;
  reason: string;
}

export interface Findings {
  broken: Problem[];
  warnings: Problem[];
  /** Distinct URLs, but for `links`, which counts every mention. */
  counts: Record<Visit["kind"] | "links" | "external", number>;
}

export class Visits {
  readonly #byUrl = new Map<string, Visit>();
  /** The crawl was cut short, so a URL may lack a visit. */
  isPartial = false;

  add(visit: Visit): void {
    this.#byUrl.set(visit.url, visit);
  }

  /** The visit at the end of `url`'s redirects, or at the last one if it leaves the site. */
  destination(url: string): Visit | undefined {
    const chain = new Set([url]);
    let visit = this.#byUrl.get(url);
    while (visit?.kind === "redirect" && visit.to.scope === "internal") {
      if (chain.has(visit.to.url)) return { url, kind: "failure", reason: "redirect loop" };
      chain.add(visit.to.url);
      visit = this.#byUrl.get(visit.to.url);
      if (chain.size > MOST_REDIRECTS + 1 || (visit === undefined && !this.isPartial)) {
        return { url, kind: "failure", reason: "too many redirects" };
      }
    }
    return visit;
  }

  judge(site: Site): Findings {
    const counts = { page: 0, file: 0, redirect: 0, failure: 0, links: 0, external: 0 };
    const findings: Findings = { broken: [], warnings: [], counts };
    const external = new Set<string>();
    const starts = new Set(site.starts);
    // Sorted, so that the report doesn't depend on which answer came first.
    for (const visit of [...this.#byUrl.values()].sort((a, b) => (a.url < b.url ? -1 : 1))) {
      const page = visit.url;
      counts[visit.kind]++;
      if (visit.kind === "redirect" && visit.to.scope === "external") external.add(visit.to.url);
      // A folder's page may have no link to it that would show its failure.
      if (visit.kind === "failure" && starts.has(page)) {
        findings.broken.push({ page, reason: visit.reason });
      }
      if (visit.kind !== "page") continue;
      for (const reason of visit.warnings) findings.warnings.push({ page, reason });
      counts.links += visit.links.length;
      for (const link of visit.links) {
        if (link.scope === "external") external.add(link.url);
        else this.#judgeLink(page, link, site, findings);
      }
    }
    counts.external = external.size;
    return findings;
  }

  #judgeLink(page: string, link: Link, site: Site, { broken, warnings }: Findings): void {
    if (link.scope !== "internal") {
      broken.push({ page, link, reason: "not a valid URL" });
      return;
    }
    const end = this.destination(link.url);
    if (end?.kind === "failure") {
      const detour = end.url === link.url ? "" : `redirects to ${site.label(end.url)}: `;
      broken.push({ page, link, reason: detour + end.reason });
    } else if (end?.kind === "page" && !hasAnchor(end.anchors, link.fragment)) {
      warnings.push({ page, link, reason: "no such anchor" });
    }
  }
}

function hasAnchor(anchors: Set<string>, fragment: string): boolean {
  // What follows ":~:" selects text, and "#/path" and "#!path" are routes that a script reads.
  const [name = ""] = fragment.split(":~:");
  if (/^(?:$|top$|[/!])/i.test(name) || anchors.has(name)) return true;
  return [...anchors].some((anchor) => percentDecode(anchor) === name);
}
