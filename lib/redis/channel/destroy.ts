import { about, QueueError } from "../../errors.js";
import { newKey } from "../store/format.js";
import type { Parts } from "./assemble.js";

/**
 * First the live tasks go, and with the last of them the lists and limits. Then go the keys of each
 * task that is in no list, so a task that is added meanwhile stays whole.
 */
export async function destroy(parts: Parts, force: boolean): Promise<void> {
  const { store, limits, tracker, name } = parts;
  await parts.caughtUp();
  const step = { force, call: newKey() };
  let { live, status } = await store.ledger("destroy", step);
  while (force && status === undefined) ({ live, status } = await store.ledger("destroy", step));
  if (status === undefined) {
    const message = `Nothing was destroyed: tasks are live (${live}). Wait for them, or give { force: true }`;
    throw about(new QueueError("ERR_QUEUE_NOT_EMPTY", message), { channel: name });
  }
  limits.apply(status);
  for await (const names of store.scan()) await store.ledger("purge", { names });
  await tracker.sweepAll();
}
