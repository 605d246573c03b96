/** The small files that keep a program to one copy of the code and of the types. */
import { writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { DIST } from "./layout.js";

export function writeFacades(entryPoint: string, names: readonly string[]): void {
  const write = (extension: string, ...lines: string[]): void => {
    writeFileSync(join(DIST, `${entryPoint}.${extension}`), `${lines.join("\n")}\n`);
  };
  const exported = `export const { ${names.join(", ")} }`;
  // To `import` CommonJS, Node first starts a lexer, which takes half as long as loading the core.
  write(
    "js",
    `import { createRequire } from "node:module";`,
    `const require = createRequire(import.meta.url);`,
    `${exported} = require("./index.cjs");`,
  );
  // For tools that may be bundlers, which can't see through `createRequire`.
  write("mjs", `import built from "./index.cjs";`, `${exported} = built;`);
  // Classes with private fields that were declared twice would not be assignable to each other.
  const types = posix.relative(posix.dirname(entryPoint), `types/${entryPoint}.js`);
  write("d.ts", `export * from "./${types}";`);
}

/**
 * The end of an entry point's CommonJS. Vercel's and Next's file tracer, run on Node 20, skips
 * `module-sync` though Node doesn't, and would leave that facade out of a deployment.
 */
export const TRACER_HINT = `// Never called: it names a file for tools that trace what to deploy.
(() => require("node:fs").readFileSync(__dirname + "/index.js"));`;

/** Both kinds of file may import declarations that are CommonJS. */
export function markTypesAsCommonJs(): void {
  writeFileSync(join(DIST, "types/package.json"), `{ "type": "commonjs" }\n`);
}
