import type { IncomingMessage } from "node:http";

/** What counts of a request of either kind. The path and the body don't, so mounting can't matter. */
export interface Asked {
  readonly method: string | undefined;
  readonly query: URLSearchParams;
  readonly host: string | undefined;
  header(name: string): string | undefined;
  /** For `authorize`. */
  readonly original: IncomingMessage | Request;
}

export function fromNode(original: IncomingMessage): Asked {
  const header = (name: string): string | undefined => original.headers[name]?.toString();
  const query = new URLSearchParams(original.url?.replace(/^[^?]*/, ""));
  const host = header(":authority") ?? header("host");
  return { method: original.method, query, host, header, original };
}

export function fromFetch(original: Request): Asked {
  const header = (name: string): string | undefined => original.headers.get(name) ?? undefined;
  const { searchParams: query, host } = new URL(original.url);
  return { method: original.method, query, host: header("host") ?? host, header, original };
}

/** Beside `channelq` and `target`. They are prefixed, since the app's own query is passed on too. */
export function parameter(
  query: URLSearchParams,
  name: "list" | "group" | "after" | "id" | "channel",
): string | undefined {
  return query.get(`channelq-${name}`) ?? undefined;
}
