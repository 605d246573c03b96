import { isHostOf } from "./hosts.js";
import type { Settings } from "./options.js";
import { text, type Reply } from "./reply.js";
import type { Asked } from "./request.js";

/** Undefined if the request may act. */
export async function refusalOf(asked: Asked, { authorize }: Settings): Promise<Reply | undefined> {
  if (authorize === undefined) return text(403, "This dashboard is read-only.");
  if (!isFromOwnPage(asked)) return text(403, "Only the dashboard's own page may act.");
  try {
    if ((await authorize(asked.original)) === true) return undefined;
  } catch {
    // What it threw may hold secrets, so the answer is the same as for false.
  }
  return text(403, "You are not authorized to do that.");
}

function isFromOwnPage(asked: Asked): boolean {
  // A form can't send this header. Another site's script can, where the app allows CORS.
  if (asked.header("x-channelq") === undefined) return false;
  const [site, origin] = [asked.header("sec-fetch-site"), asked.header("origin")];
  if (site !== undefined) return site === "same-origin";
  // Over plain HTTP, beyond localhost, browsers send only the origin.
  return origin === undefined || isHostOf(origin, asked.host);
}
