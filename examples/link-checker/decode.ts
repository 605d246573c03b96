import { isUtf8 } from "node:buffer";
import { charsetIn, readHtml } from "./html.js";

/** Byte-order marks, then how "<" begins a UTF-16 page that lacks one. */
const SIGNATURES = [
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
  ["3c00", "utf-16le"],
  ["003c", "utf-16be"],
] as const;

/** How far into a page HTML lets `<meta charset>` stand. */
const META_WINDOW = 1024;

/** Picks the encoding in a browser's order: byte-order mark, Content-Type, `<meta>`, a guess. */
export function decodeHtml(
  bytes: Buffer,
  contentType: string,
): { text: string; warning: string | undefined } {
  const start = bytes.toString("hex", 0, 3);
  const declared =
    SIGNATURES.find(([signature]) => start.startsWith(signature))?.[1] ??
    encodingNamed(charsetIn(contentType)) ??
    metaEncoding(bytes);
  const encoding = declared ?? (isUtf8(bytes) ? "utf-8" : "windows-1252");
  // Without `stream`, some versions of Node read windows-1252 as Latin-1 and lose "€" and "œ".
  const text = new TextDecoder(encoding).decode(bytes, { stream: true });

  let warning: string | undefined;
  if (declared === undefined && encoding !== "utf-8") {
    warning = "declares no known charset and is not UTF-8, so it was read as windows-1252";
  } else if (encoding === "utf-8" && !isUtf8(bytes)) {
    warning = "declares UTF-8 but holds bytes of another encoding, so its links may be misread";
  } else if (text.includes("\0")) {
    warning = "holds NUL characters, as UTF-32 and binary files do, so links may be missed";
  }
  return { text, warning };
}

function metaEncoding(bytes: Buffer): string | undefined {
  const encoding = encodingNamed(readHtml(bytes.toString("latin1", 0, META_WINDOW)).charset);
  // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
  return encoding?.startsWith("utf-16") ? "utf-8" : encoding;
}

function encodingNamed(label: string | undefined): string | undefined {
  try {
    return label === undefined ? undefined : new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}
