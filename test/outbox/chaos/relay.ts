/** A process that relays, and kills itself in the middle of its first batch. */
import { once } from "node:events";
import pg from "pg";
import { postgresOutbox } from "channelq/outbox";
import { intercepted, isDelete, isPick } from "../intercepted.js";
import { openManager, type Orders } from "./store.js";

const orders: Orders = JSON.parse(process.argv[2]);
const die = () => process.kill(process.pid, "SIGKILL");
let { awaitsRestart } = orders;
let hasBatch = false;

const pool = new pg.Pool({ connectionString: orders.database });
const fated = intercepted(pool, async (text, run) => {
  if (hasBatch && isDelete(text) && awaitsRestart) {
    awaitsRestart = hasBatch = false;
    process.send("restart");
    await once(process, "message");
  }
  // Unless its timer has come first, it dies with tasks stored whose rows are still there.
  if (hasBatch && (orders.fate === "delete" ? isDelete(text) : text === "COMMIT")) die();
  const answer = await run();
  // Another relay has left it nothing to do.
  if (text.endsWith("FROM wanted LIMIT 1") && answer.rowCount === 0) die();
  if (isPick(text) && answer.rowCount > 0) {
    hasBatch = true;
    process.send("batch");
    if (typeof orders.fate === "number") setTimeout(die, orders.fate);
  }
  return answer;
});

process.on("disconnect", () => process.exit(1));
const manager = await openManager(orders.store);
manager.on("error", () => {});
postgresOutbox(manager, fated, { table: orders.table });
