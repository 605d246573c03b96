import { MIMEType } from "whatwg-mimetype";

/** What servers send when they don't know. */
const UNKNOWN = ["unknown/unknown", "application/unknown"];
/** A header that was sent twice arrives joined by a comma. */
const VALUE = /(?:"(?:\\.|[^"\\])*"?|[^",])+/g;

/** By Fetch's "extract a MIME type". Gives nothing if a browser would go by the content. */
export function parseContentType(header: string): MIMEType | undefined {
  let last: MIMEType | undefined;
  for (const value of header.match(VALUE) ?? []) {
    const type = MIMEType.parse(value);
    if (type === null || type.essence === "*/*") continue;
    if (type.essence !== last?.essence || type.parameters.has("charset")) last = type;
  }
  return last === undefined || UNKNOWN.includes(last.essence) ? undefined : last;
}

export function isXhtml(type: MIMEType | undefined): boolean {
  return type?.essence === "application/xhtml+xml";
}
