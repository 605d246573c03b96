/** The work. This module runs in the child processes. */
import { createHash } from "node:crypto";
import type { WorkerContext } from "channelq/workers";

export interface HashJob {
  text: string;
  rounds: number;
}

/** Hashes the text with SHA-256, then the hash, and so on. Progress is a whole percentage. */
export default function hash({ text, rounds }: HashJob, { progress }: WorkerContext): string {
  let digest = Buffer.from(text);
  let reported = -1;
  for (let round = 1; round <= rounds; round++) {
    digest = createHash("sha256").update(digest).digest();
    const percent = Math.floor((100 * round) / rounds);
    if (percent > reported) progress((reported = percent));
  }
  return digest.toString("hex");
}
