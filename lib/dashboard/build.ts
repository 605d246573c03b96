/** The last step of `npm run build`. */
import { writeFileSync } from "node:fs";
import { assets } from "./assets.js";

writeFileSync(
  new URL("../../dist/dashboard/assets.js", import.meta.url),
  `export function assets() {\n  return ${JSON.stringify(assets())};\n}\n`,
);
