import { createHash } from "node:crypto";
import { assets } from "./assets.js";
import type { Reply } from "./reply.js";

/** The page, and a policy that allows its one script and one style sheet and nothing else. */
export function documentFor(title: string): Reply {
  const { script, style } = assets();
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'self'",
    "require-trusted-types-for 'script'",
  ];
  // The empty icon keeps browsers from asking the app for one.
  const body = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)}</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<noscript>This dashboard needs JavaScript.</noscript>
<script>${script}</script>
</body>
</html>
`;
  const headers = { "content-security-policy": policy.join("; ") };
  return { status: 200, type: "text/html", body, headers };
}

function hashOf(source: string): string {
  return `'sha256-${createHash("sha256").update(source).digest("base64")}'`;
}
