/** Finishes the page in a dist/ that was compiled file by file, as the tests do to save time. */
import { writeFileSync } from "node:fs";
import { finishedSource } from "../computed.js";

writeFileSync(
  new URL("../../dist/dashboard/assets.js", import.meta.url),
  await finishedSource(new URL("assets.js", import.meta.url)),
);
