/** A service whose jobs have steps, and a demonstration that kills it. See README.md. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import type { Duration } from "channelq";
import { Terminal } from "../link-checker/terminal.js";
import { startServer } from "../redis/server.js";
import { runDemo } from "./demo/demo.js";
import { runServer } from "./server.js";

const USAGE = `npm run documents -- [--redis]
npm run documents -- --serve [--file PATH | --redis | --url URL] [--port 8080] [--remind-after 3d] [--outside URL]`;

const newFolder = (): string => mkdtempSync(join(tmpdir(), "documents-"));

async function main(terminal: Terminal): Promise<void> {
  const { values } = parseArgs({
    options: {
      help: { type: "boolean", short: "h" },
      serve: { type: "boolean" },
      redis: { type: "boolean" },
      url: { type: "string" },
      file: { type: "string" },
      port: { type: "string" },
      outside: { type: "string" },
      "remind-after": { type: "string" },
    },
  });
  const { help, serve, redis, ...settings } = values;
  const [one, other] = ["file", "redis", "url"].filter((name) => name in values);
  if (other !== undefined) throw new Error(`Expected --${String(one)} or --${other}, not both`);
  if (help) {
    console.log(USAGE);
  } else if (serve) {
    const port = portOf(settings.port ?? "8080");
    const outside = settings.outside === undefined ? undefined : baseOf(settings.outside);
    const remindAfter = timeOf(settings["remind-after"] ?? "3d");
    // The folder stays, as documents may still wait in it.
    const file = one === undefined ? join(newFolder(), "documents.db") : settings.file;
    const url = redis ? await startServer() : settings.url;
    await runServer({ home: { url, file }, port, outside, remindAfter }, terminal);
  } else {
    const [stray] = Object.keys(settings);
    if (stray !== undefined) throw new Error(`--${stray} needs --serve`);
    await runDemo(redis ? { url: await startServer() } : { file: temporaryFile() }, terminal);
  }
}

function temporaryFile(): string {
  const folder = newFolder();
  process.on("exit", () => {
    rmSync(folder, { recursive: true, force: true });
  });
  return join(folder, "documents.db");
}

function portOf(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new Error(`Expected --port to be from 0 to 65535, got ${JSON.stringify(text)}`);
}

function baseOf(text: string): string {
  if (/^https?:\/\/[^?#@]+$/.test(text) && URL.canParse(text)) return text.replace(/\/$/, "");
  throw new Error(
    `Expected --outside to be like http://127.0.0.1:9000, got ${JSON.stringify(text)}`,
  );
}

/** Checked now, because a bad time would otherwise fail each document after its charge. */
function timeOf(text: string): Duration {
  if (/^[1-9]\d{0,5}(?:ms|s|m|h|d)$/.test(text)) return text as Duration;
  throw new Error(`Expected --remind-after to be like 30s or 3d, got ${JSON.stringify(text)}`);
}

await main(new Terminal(process.stdout)).catch((error: unknown) => {
  new Terminal(process.stderr).line((error as Error).message);
  process.exitCode = 1;
});
