/** A service that delivers webhooks, and a demonstration that kills it. See README.md. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Terminal } from "../link-checker/terminal.js";
import { runDemo } from "./demo/demo.js";
import { runServer } from "./server.js";

const USAGE = `npm run webhooks -- [--memory]
npm run webhooks -- --serve [--file PATH | --memory] [--port 8080] [--receiver URL]`;

const newFolder = (): string => mkdtempSync(join(tmpdir(), "webhooks-"));

async function main(terminal: Terminal): Promise<void> {
  const { values } = parseArgs({
    options: {
      help: { type: "boolean", short: "h" },
      serve: { type: "boolean" },
      memory: { type: "boolean" },
      file: { type: "string" },
      port: { type: "string" },
      receiver: { type: "string" },
    },
  });
  const { help, serve, memory, ...settings } = values;
  if (help) {
    console.log(USAGE);
  } else if (serve) {
    if (memory && settings.file !== undefined)
      throw new Error("Expected --file or --memory, not both");
    const port = portOf(settings.port ?? "8080");
    const receiver = settings.receiver === undefined ? undefined : baseOf(settings.receiver);
    // The folder stays, as events may still wait in it.
    const file = memory ? undefined : (settings.file ?? join(newFolder(), "webhooks.db"));
    await runServer({ file, port, receiver }, terminal);
  } else {
    const [stray] = Object.keys(settings);
    if (stray !== undefined) throw new Error(`--${stray} needs --serve`);
    const folder = newFolder();
    process.on("exit", () => {
      rmSync(folder, { recursive: true, force: true });
    });
    await runDemo(memory ? undefined : join(folder, "webhooks.db"), terminal);
  }
}

function portOf(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new Error(`Expected --port to be from 0 to 65535, got ${JSON.stringify(text)}`);
}

function baseOf(text: string): string {
  if (/^https?:\/\/[^?#@]+$/.test(text) && URL.canParse(text)) return text.replace(/\/$/, "");
  throw new Error(
    `Expected --receiver to be like http://127.0.0.1:9000, got ${JSON.stringify(text)}`,
  );
}

await main(new Terminal(process.stdout)).catch((error: unknown) => {
  new Terminal(process.stderr).line((error as Error).message);
  process.exitCode = 1;
});
