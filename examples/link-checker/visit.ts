import { decodeHtml } from "./decode.js";
import { HttpError } from "./failures.js";
import { readHtml, type Reference } from "./html.js";
import type { Site } from "./site.js";
import { canonical, isHttp, parseUrl, percentDecode } from "./urls.js";

export type Target =
  | { scope: "internal"; url: string; fragment: string }
  | { scope: "external"; url: string }
  | { scope: "invalid" };

export type Link = Reference & Target;

export interface Page {
  kind: "page";
  links: Link[];
  anchors: Set<string>;
  warning: string | undefined;
}

/** What was found at one URL. */
export type Visit = { url: string } & (
  | Page
  | { kind: "file" }
  | { kind: "redirect"; to: Exclude<Target, { scope: "invalid" }> }
  | { kind: "failure"; reason: string }
);

const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const HTML_TYPE = /^\s*(?:text\/html|application\/xhtml\+xml)\s*(?:[;,]|$)/i;
const LARGEST_PAGE_MB = 32;

/** Makes one request. A redirect is reported, not followed. Throws if the URL doesn't work. */
export async function visit(url: string, site: Site, signal: AbortSignal): Promise<Visit> {
  const response = await fetch(url, {
    signal,
    redirect: "manual",
    headers: { "user-agent": "channelq-link-checker", accept: "text/html, */*;q=0.8" },
  });
  const contentType = response.headers.get("content-type") ?? "";
  if (response.ok && HTML_TYPE.test(contentType)) {
    return { url, ...readPage(await download(response), contentType, url, site) };
  }
  // The headers have said all that matters, so a body that breaks off is no failure.
  await response.body?.cancel().catch(() => undefined);
  if (response.ok) return { url, kind: "file" };
  if (!REDIRECT_STATUSES.has(response.status)) throw new HttpError(response);

  // Headers arrive as one character for each byte, and servers send UTF-8.
  const location = Buffer.from(response.headers.get("location") ?? "", "latin1").toString();
  const to = location === "" ? undefined : locate(location, url, site);
  if (to === undefined || to.scope === "invalid") {
    throw new Error(`${response.status} redirect without a valid Location`);
  }
  return { url, kind: "redirect", to };
}

async function download(response: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > LARGEST_PAGE_MB * 2 ** 20) throw new Error(`page over ${LARGEST_PAGE_MB} MB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function readPage(bytes: Buffer, contentType: string, url: string, site: Site): Page {
  const { text, warning } = decodeHtml(bytes, contentType);
  const html = readHtml(text);
  const base = parseUrl(html.base ?? "", url)?.href ?? url;
  const links = html.references
    .map((reference) => ({ ...reference, ...locate(reference.text, base, site) }))
    // mailto:, tel:, data: and the like are not on any site.
    .filter((link) => link.scope !== "external" || /^https?:/.test(link.url));
  return { kind: "page", links, anchors: html.anchors, warning };
}

function locate(text: string, base: string, site: Site): Target {
  const url = parseUrl(text, base);
  if (url === undefined) return { scope: "invalid" };
  if (!isHttp(url)) return { scope: "external", url: url.href };
  if (url.origin !== site.origin) return { scope: "external", url: canonical(url) };
  return { scope: "internal", url: site.identify(url), fragment: percentDecode(url.hash.slice(1)) };
}
