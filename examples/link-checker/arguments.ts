import { parseArgs } from "node:util";
import { UsageError } from "./usage-error.js";

export const HELP = `Usage: npm start -- [options] [url | folder | HTML file]

Finds the broken links of a site. With no site it checks a small bundled one.

  --concurrency N  requests at once (default 8)
  --rate N         requests a second, evenly spaced (default: no limit)
  --timeout MS     time for one request (default 10000)
  --attempts N     tries for a request that fails in passing (default 3)
  --strict         exit 1 on warnings too, such as a missing #fragment
  --dashboard      show the crawl on a local page, until Ctrl-C
  -h, --help       show this text

Exit code: 0 no broken link, 1 broken links, 2 could not check, 130 interrupted.`;

export interface Limits {
  concurrency: number;
  /** Requests a second. */
  rate: number | undefined;
  timeout: number;
  attempts: number;
}

export interface Arguments extends Limits {
  site: string | undefined;
  strict: boolean;
  dashboard: boolean;
  help: boolean;
}

/** At full speed the bundled site would be done before anyone could open the dashboard. */
const WATCHABLE_RATE = 0.4;

const OPTIONS = {
  concurrency: { type: "string" },
  rate: { type: "string" },
  timeout: { type: "string" },
  attempts: { type: "string" },
  strict: { type: "boolean" },
  dashboard: { type: "boolean" },
  help: { type: "boolean", short: "h" },
} as const;

export function readArguments(args: string[]): Arguments {
  // Strict mode's own messages run to several lines.
  const { values, positionals, tokens } = parseArgs({
    args,
    options: OPTIONS,
    strict: false,
    tokens: true,
  });
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    if (!Object.hasOwn(OPTIONS, token.name)) {
      throw new UsageError(`Unknown option ${token.rawName}; --help lists the options`);
    }
    const takesValue = OPTIONS[token.name as keyof typeof OPTIONS].type === "string";
    if (takesValue !== (token.value !== undefined)) {
      throw new UsageError(`${token.rawName} ${takesValue ? "needs a" : "takes no"} value`);
    }
  }
  if (positionals.length > 1) {
    throw new UsageError(`Expected one site, got ${positionals.length}: ${positionals.join(", ")}`);
  }
  const dashboard = values.dashboard === true;
  const defaultRate = dashboard && positionals.length === 0 ? WATCHABLE_RATE : undefined;
  return {
    site: positionals[0],
    concurrency: positive("concurrency", values.concurrency, "whole number") ?? 8,
    rate: positive("rate", values.rate, "number") ?? defaultRate,
    timeout: positive("timeout", values.timeout, "whole number") ?? 10_000,
    attempts: positive("attempts", values.attempts, "whole number") ?? 3,
    strict: values.strict === true,
    dashboard,
    help: values.help === true,
  };
}

function positive(
  option: string,
  text: string | boolean | undefined,
  kind: "number" | "whole number",
): number | undefined {
  if (typeof text !== "string") return undefined;
  const pattern = kind === "number" ? /^\d{0,9}\.?\d{1,9}$/ : /^\d{1,9}$/;
  if (pattern.test(text) && Number(text) > 0) return Number(text);
  throw new UsageError(`Expected --${option} to be a positive ${kind}, got "${text}"`);
}
