import { transform } from "esbuild";
import type { Plugin } from "rollup";

/**
 * Prints the core without comments and in ASCII, which Node parses sooner. It is not minified: Node
 * shows the line of an uncaught error, and a stack should be readable without source maps.
 */
export const compact: Plugin = {
  name: "compact",
  renderChunk: (code, { name }) =>
    name === "core" ? transform(code, { sourcemap: "external" }) : null,
};
