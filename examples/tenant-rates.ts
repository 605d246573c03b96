/** One tenant floods an API that limits each tenant. The others stay prompt, and nobody gets 429. */
import { QueueManager, type Context } from "channelq";
import { serveTenants } from "./tenant-server.js";

const SERVER_RATE = { limit: 10, interval: 250 };
const IN_FLIGHT = 2;

const server = await serveTenants(SERVER_RATE);
const api = new QueueManager().channel("api", {
  concurrency: 4,
  order: "round-robin",
  // A rate counts starts, but the server counts arrivals, and delays can bunch those up. Whatever
  // arrives in one of its windows either started in that window, or was in flight when it began.
  // So if the two limits add up to the server's, no delay, however long, can cause a 429.
  groupConcurrency: IN_FLIGHT,
  groupRate: { limit: SERVER_RATE.limit - IN_FLIGHT, interval: SERVER_RATE.interval },
  handler: async (tenant: string, { signal }: Context<string>) => {
    const response = await fetch(server.origin, { headers: { "x-tenant": tenant }, signal });
    await response.arrayBuffer();
    return response.status;
  },
});

async function send(tenant: string, requests: number): Promise<void> {
  const began = performance.now();
  const statuses = await api.all(Array<string>(requests).fill(tenant), { group: tenant });
  const answered = (status: number): number => statuses.filter((each) => each === status).length;
  console.log(
    `${tenant}: ${answered(200)} served, ${answered(429)} refused with 429, ` +
      `done in ${Math.round(performance.now() - began)} ms with ${api.size} still queued`,
  );
}

// The flood is queued first, and the others don't have to wait behind it.
await Promise.all([send("flood", 60), send("ann", 4), send("bob", 4)]);
server.close();
