/**
 * Bundles page/ when run from source, so that it is never stale. The package has the finished
 * texts, and needs neither esbuild nor uPlot.
 *
 * @computed
 */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

interface Assets {
  script: string;
  style: string;
}

let bundled: Assets | undefined;

export function assets(): Assets {
  return (bundled ??= { script: licence() + bundle("main.ts"), style: bundle("style.css") });
}

function licence(): string {
  const path = createRequire(import.meta.url).resolve("uplot/LICENSE");
  // HTML turns CRLF into LF, after which the script's hash would not match.
  const notice = readFileSync(path, "utf8").replaceAll("\r", "");
  return `/*! Includes uPlot, https://github.com/leeoniya/uPlot\n\n${notice}*/\n`;
}

function bundle(entry: string): string {
  const { outputFiles } = buildSync({
    entryPoints: [fileURLToPath(new URL(`page/${entry}`, import.meta.url))],
    target: ["chrome111", "firefox115", "safari16.4"],
    bundle: true,
    minify: true,
    write: false,
  });
  return outputFiles.map(({ text }) => text).join("");
}
