import type { Terminal } from "../../link-checker/terminal.js";
import type { Received } from "../mocks.js";

/** How often each service must have done its work. Pages have no key, so they may be repeated. */
const EXPECTED = {
  approved: { "/charges": 1, "/mails": 2, "/publications": 1, "/refunds": 0 },
  rejected: { "/charges": 1, "/mails": 1, "/publications": 0, "/refunds": 1 },
};

type Fate = keyof typeof EXPECTED;

/** Prints what the services did for each document, and throws if that is not what was expected. */
export function audit(
  received: readonly Received[],
  ids: Record<Fate, string>,
  terminal: Pick<Terminal, "line">,
): void {
  const faults: string[] = [];
  for (const fate of ["approved", "rejected"] as const) {
    terminal.line("");
    terminal.line(`For the ${fate} document:`);
    const own = received.filter(({ body }) => body.document === ids[fate]);
    for (const [path, expected] of Object.entries(EXPECTED[fate])) {
      const requests = own.filter((request) => request.path === path);
      const done = requests.filter(({ hadEffect }) => hadEffect).length;
      terminal.line(`  ${path.slice(1).padEnd(13)}${done}, from ${requests.length} request(s)`);
      if (done !== expected) faults.push(`${expected} of ${path} for the ${fate} one, got ${done}`);
    }
    const pages = own.flatMap(({ body }) => body.page ?? []);
    terminal.line(`  ${"pages".padEnd(13)}${new Set(pages).size}, from ${pages.length} request(s)`);
  }
  if (faults.length > 0) throw new Error(`Expected ${faults.join("; and ")}`);
}
