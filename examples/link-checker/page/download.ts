import { computedMIMEType } from "whatwg-mimetype";
import { isXhtml, parseContentType } from "./content-type.js";

const LARGEST_PAGE_MB = 32;
/** How many bytes a browser looks at to tell what an untyped response is. */
const SNIFFED_BYTES = 1445;

/** The body, if a browser would show it as a page. Of anything else no more is read than must be. */
export async function downloadPage({ headers, body }: Response): Promise<Buffer | undefined> {
  const type = parseContentType(headers.get("content-type") ?? "");
  if (type !== undefined && !type.isHTML() && !isXhtml(type)) return undefined;
  const noSniff = /^nosniff\b/i.test(headers.get("x-content-type-options") ?? "");
  const chunks: Uint8Array[] = [];
  const looksLikeHtml = (): boolean =>
    computedMIMEType(Buffer.concat(chunks).subarray(0, SNIFFED_BYTES), { noSniff }).isHTML();

  let isPage = type !== undefined;
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > LARGEST_PAGE_MB * 2 ** 20) throw new Error(`page over ${LARGEST_PAGE_MB} MB`);
    chunks.push(chunk);
    isPage ||= looksLikeHtml();
    if (!isPage && size >= SNIFFED_BYTES) break;
  }
  return isPage ? Buffer.concat(chunks) : undefined;
}
