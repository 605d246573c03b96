/** All the queueing: a parallel fetch channel, piped into a serial report channel. */
import type { Channel, Context, QueueManager, TaskOptions } from "channelq";
import type { Limits } from "./arguments.js";
import { describeFailure, HttpError, mayPass } from "./failures.js";
import type { Site } from "./site.js";
import { visit, type Visit } from "./visit.js";

/** As in browsers. */
export const MOST_REDIRECTS = 20;

export interface Job {
  url: string;
  /** How many redirects in a row led here. */
  redirects: number;
}

const hostOf = (url: string): string => new URL(url).host;
const optionsFor = (url: string): TaskOptions => ({ unique: url, name: url, group: hostOf(url) });

/** Starts the crawl, and returns the fetch channel. `report` gets each URL's outcome once. */
export function crawl(
  manager: QueueManager,
  site: Site,
  { concurrency, rate, timeout, attempts }: Limits,
  report: (visit: Visit) => void,
): Channel<Job, Visit> {
  // `unique` merges the links to a URL that is still queued. This set remembers it afterwards.
  const started = new Set<string>();

  async function handler(job: Job, { signal, followUp }: Context<Job>): Promise<Visit> {
    const follow = (url: string, redirects: number): void => {
      if (!started.has(url)) followUp({ url, redirects }, optionsFor(url));
    };
    started.add(job.url);
    const found = await visit(job.url, site, signal).catch((error: unknown) => {
      // Retry-After speaks for the whole host, so all its requests wait, this one's retry too.
      if (error instanceof HttpError) fetches.group(hostOf(job.url)).pause({ for: error.wait });
      throw error;
    });
    if (found.kind === "page") {
      for (const link of found.links) if (link.scope === "internal") follow(link.url, 0);
    } else if (found.kind === "redirect" && found.to.scope === "internal") {
      // As a task of its own, a redirect's target obeys the rate and is fetched only once.
      if (job.redirects < MOST_REDIRECTS) follow(found.to.url, job.redirects + 1);
    }
    return found;
  }

  const fetches: Channel<Job, Visit> = manager.channel("fetch", {
    handler,
    concurrency,
    timeout,
    rate: rate === undefined ? undefined : { limit: 1, interval: 1000 / rate },
    retry: { attempts, when: mayPass, inOrder: false },
  });
  const reports = fetches.pipe(manager.channel("report", { handler: report }));
  // A pipe carries only successes.
  fetches.on("failure", ({ data, error }) => {
    reports.push({ url: data.url, kind: "failure", reason: describeFailure(error) });
  });

  for (const url of site.starts) fetches.push({ url, redirects: 0 }, optionsFor(url));
  return fetches;
}
