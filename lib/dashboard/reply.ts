import type { ServerResponse } from "node:http";

export interface Reply {
  status: number;
  type: "text/html" | "text/plain" | "application/json";
  body: string;
  headers?: Record<string, string>;
}

/** Thrown for a request that can't be served as it stands. Its message is for the reader. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function text(status: number, body: string): Reply {
  return { status, type: "text/plain", body };
}

export function json(value: object): Reply {
  return { status: 200, type: "application/json", body: JSON.stringify(value) };
}

export function send(response: ServerResponse, reply: Reply): void {
  // The app may have answered meanwhile, as a timeout middleware does.
  if (response.headersSent) return;
  response.writeHead(reply.status, headersOf(reply));
  response.end(reply.body);
}

export function toResponse(reply: Reply, hasBody: boolean): Response {
  return new Response(hasBody ? reply.body : null, {
    status: reply.status,
    headers: headersOf(reply),
  });
}

function headersOf({ type, body, headers }: Reply): Record<string, string> {
  return {
    "content-type": `${type}; charset=utf-8`,
    "content-length": String(Buffer.byteLength(body)),
    "content-security-policy": "default-src 'none'",
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    ...headers,
  };
}
