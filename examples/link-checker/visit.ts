import { HttpError } from "./failures.js";
import { isXhtml, parseContentType } from "./page/content-type.js";
import { decodeHtml } from "./page/decode.js";
import { downloadPage } from "./page/download.js";
import { readHtml } from "./page/html.js";
import { refreshAddress } from "./page/refresh.js";
import type { Site } from "./site.js";
import { applyBase, canonical, isHttp, parseUrl, percentDecode } from "./urls.js";

export type Target =
  | { scope: "internal"; url: string; fragment: string }
  | { scope: "external"; url: string }
  | { scope: "invalid" };

/** An address as it is spelled, where it stands, and what it leads to. */
export type Link = { text: string; line: number | "Refresh" } & Target;

export interface Page {
  kind: "page";
  links: Link[];
  anchors: Set<string>;
  warnings: string[];
}

/** What was found at one URL. */
export type Visit = { url: string } & (
  | Page
  | { kind: "file" }
  | { kind: "redirect"; to: Exclude<Target, { scope: "invalid" }> }
  | { kind: "failure"; reason: string }
);

const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);

/** Makes one request. A redirect is reported, not followed. Throws if the URL doesn't work. */
export async function visit(url: string, site: Site, signal: AbortSignal): Promise<Visit> {
  const response = await fetch(url, {
    signal,
    redirect: "manual",
    headers: { "user-agent": "channelq-link-checker", accept: "text/html, */*;q=0.8" },
  });
  const page = response.ok ? await downloadPage(response) : undefined;
  if (page !== undefined) return { url, ...readPage(page, response.headers, url, site) };
  // The headers have said all that matters, so a body that breaks off is no failure.
  await response.body?.cancel().catch(() => undefined);
  if (response.ok) return { url, kind: "file" };
  if (!REDIRECT_STATUSES.has(response.status)) throw new HttpError(response);

  const location = addressHeader(response.headers, "location");
  const to = location === "" ? undefined : locate(location, url, site);
  if (to === undefined || to.scope === "invalid") {
    throw new Error(`${response.status} redirect without a valid Location`);
  }
  return { url, kind: "redirect", to };
}

/** Headers arrive as one character for each byte, and servers send UTF-8. */
function addressHeader(headers: Headers, name: string): string {
  return Buffer.from(headers.get(name) ?? "", "latin1").toString();
}

function readPage(bytes: Buffer, headers: Headers, url: string, site: Site): Page {
  const contentType = headers.get("content-type") ?? "";
  const { text: source, warning } = decodeHtml(bytes, contentType);
  const syntax = isXhtml(parseContentType(contentType)) ? "xhtml" : "html";
  const { references, anchors, warnings } = readHtml(source, syntax);
  const links = references.map(({ text, line, bases }): Link => {
    return { text, line, ...locate(text, bases.reduce(applyBase, url), site) };
  });
  const refresh = refreshAddress(addressHeader(headers, "refresh"));
  if (refresh) links.unshift({ text: refresh, line: "Refresh", ...locate(refresh, url, site) });
  return {
    kind: "page",
    // mailto:, tel:, data: and the like are not on any site.
    links: links.filter((link) => link.scope !== "external" || /^https?:/.test(link.url)),
    anchors,
    warnings: warning === undefined ? warnings : [warning, ...warnings],
  };
}

function locate(text: string, base: string, site: Site): Target {
  const url = parseUrl(text, base);
  if (url === undefined) return { scope: "invalid" };
  if (!isHttp(url)) return { scope: "external", url: url.href };
  if (url.origin !== site.origin) return { scope: "external", url: canonical(url) };
  return { scope: "internal", url: site.identify(url), fragment: percentDecode(url.hash.slice(1)) };
}
