import { Ledger } from "../../core/steps/ledger.js";
import type { Which } from "../store/operations.js";
import type { Queue } from "../store/queue.js";
import { readLedger } from "./ledgers.js";

/** `channel.runNow`. The script doesn't read ledgers, so this process tells it which sleeps to end. */
export async function runNow(queue: Queue, which: Which): Promise<boolean> {
  let answer = await queue.ask("hasten", which);
  const hadDelay = answer.hasEnded === true;
  while (answer.key !== undefined) {
    const { key } = answer;
    const reading = await readLedger(queue, { key });
    const sleeps = reading === undefined ? [] : new Ledger(reading, reading.time).sleeps;
    if (reading === undefined || sleeps.length === 0) break;
    const news = JSON.stringify({ kind: "due", sleeps });
    answer = await queue.ask("hasten", { key, heard: reading.news.length }, [news]);
  }
  return hadDelay || answer.hasEnded === true;
}
