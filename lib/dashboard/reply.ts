import type { ServerResponse } from "node:http";

export interface Reply {
  status: number;
  type: "text/html" | "text/plain" | "application/json";
  body: string;
  headers?: Record<string, string>;
}

export function text(status: number, body: string): Reply {
  return { status, type: "text/plain", body };
}

export function send(response: ServerResponse, { status, type, body, headers }: Reply): void {
  // The app may have answered meanwhile, as a timeout middleware does.
  if (response.headersSent) return;
  response.writeHead(status, {
    "content-type": `${type}; charset=utf-8`,
    "content-length": Buffer.byteLength(body),
    "content-security-policy": "default-src 'none'",
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    ...headers,
  });
  response.end(body);
}
