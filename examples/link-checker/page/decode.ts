import { isUtf8 } from "node:buffer";
import { decodeBuffer } from "encoding-sniffer";
import { ResultType, Sniffer } from "encoding-sniffer/sniffer";
import { isXhtml, parseContentType } from "./content-type.js";

/** How "<" begins a UTF-16 page without a byte-order mark, which the sniffer doesn't guess. */
const UNMARKED: Record<string, string> = { "3c00": "UTF-16LE", "003c": "UTF-16BE" };

/** Picks the encoding in a browser's order: byte-order mark, Content-Type, the page, a guess. */
export function decodeHtml(
  bytes: Buffer,
  contentType: string,
): { text: string; warning: string | undefined } {
  const type = parseContentType(contentType);
  const isValidUtf8 = isUtf8(bytes);
  // Browsers obey even a <meta> that comes too late. Valid UTF-8 has no need of one.
  const htmlWindow = isValidUtf8 ? 1024 : bytes.length;
  const sniffer = new Sniffer({
    userEncoding: UNMARKED[bytes.toString("hex", 0, 2)],
    transportLayerEncodingLabel: type?.parameters.get("charset"),
    defaultEncoding: isValidUtf8 ? "UTF-8" : "windows-1252",
    // XML declares its encoding before the first ">", and never in <meta>.
    maxBytes: isXhtml(type) ? bytes.indexOf(">") + 1 : htmlWindow,
  });
  sniffer.write(bytes);
  const { encoding, resultType } = sniffer;
  if (encoding === "replacement") {
    return { text: "", warning: "declares a charset that browsers refuse to read" };
  }
  const text = decodeBuffer(bytes, { userEncoding: encoding, maxBytes: 0 });

  let warning: string | undefined;
  if (resultType === ResultType.DEFAULT && !isValidUtf8) {
    warning = "declares no known charset and is not UTF-8, so it was read as windows-1252";
  } else if (encoding === "UTF-8" && !isValidUtf8) {
    warning = "declares UTF-8 but holds bytes of another encoding, so its links may be misread";
  } else if (text.includes("\0")) {
    warning = "holds NUL characters, as UTF-32 and binary files do, so links may be missed";
  }
  return { text, warning };
}
