/** A service that delivers webhooks, and a demonstration that kills it. See README.md. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Terminal } from "../link-checker/terminal.js";
import { startServer } from "../redis/server.js";
import { runDemo } from "./demo/demo.js";
import { runServer } from "./server.js";

const USAGE = `npm run webhooks -- [--memory | --redis]
npm run webhooks -- --serve [--file PATH | --memory | --redis | --url URL] [--port 8080] [--receiver URL]`;

const newFolder = (): string => mkdtempSync(join(tmpdir(), "webhooks-"));

async function main(terminal: Terminal): Promise<void> {
  const { values } = parseArgs({
    options: {
      help: { type: "boolean", short: "h" },
      serve: { type: "boolean" },
      memory: { type: "boolean" },
      redis: { type: "boolean" },
      url: { type: "string" },
      file: { type: "string" },
      port: { type: "string" },
      receiver: { type: "string" },
    },
  });
  const { help, serve, redis, ...settings } = values;
  const [one, other] = ["file", "memory", "redis", "url"].filter((name) => name in values);
  if (other !== undefined) throw new Error(`Expected --${String(one)} or --${other}, not both`);
  if (help) {
    console.log(USAGE);
  } else if (serve) {
    const port = portOf(settings.port ?? "8080");
    const receiver = settings.receiver === undefined ? undefined : baseOf(settings.receiver);
    // The folder stays, as events may still wait in it.
    const file = one === undefined ? join(newFolder(), "webhooks.db") : settings.file;
    const url = redis ? await startServer() : settings.url;
    await runServer({ home: { url, file }, port, receiver }, terminal);
  } else {
    const stray = Object.keys(settings).find((name) => name !== "memory");
    if (stray !== undefined) throw new Error(`--${stray} needs --serve`);
    const folder = newFolder();
    process.on("exit", () => {
      rmSync(folder, { recursive: true, force: true });
    });
    const file = one === undefined ? join(folder, "webhooks.db") : undefined;
    await runDemo({ url: redis ? await startServer() : undefined, file }, terminal);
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
