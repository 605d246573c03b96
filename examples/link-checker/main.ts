import { QueueManager } from "channelq";
import { HELP, readArguments } from "./arguments.js";
import { check } from "./check.js";
import { openSite } from "./site.js";
import { Terminal } from "./terminal.js";
import { UsageError } from "./usage-error.js";
import { watch } from "./watch.js";

async function main(terminal: Terminal): Promise<number> {
  const options = readArguments(process.argv.slice(2));
  if (options.help) {
    for (const line of HELP.split("\n")) terminal.line(line);
    return 0;
  }
  const site = await openSite(options.site);
  try {
    const manager = new QueueManager();
    const run = (): Promise<number> => check(manager, site, options, terminal);
    return await (options.dashboard ? watch(manager, terminal, run) : run());
  } finally {
    site.close();
  }
}

try {
  process.exitCode = await main(new Terminal(process.stdout));
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  new Terminal(process.stderr).line(`link-checker: ${error.message}`);
  process.exitCode = 2;
}
