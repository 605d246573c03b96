import { setTimeout as sleep } from "node:timers/promises";
import type { Rate } from "channelq";
import { serve, type Loopback } from "./loopback.js";

/** Milliseconds by which a request may be held up before it is counted, as on a real network. */
const JITTER = 30;

/** An API that answers 429 to a tenant who passes `limit` requests in any `interval`. */
export function serveTenants({ limit, interval }: Rate<number>): Promise<Loopback> {
  const arrivals = new Map<string, number[]>();
  return serve(async (request, response) => {
    await sleep(Math.random() * JITTER);
    const tenant = String(request.headers["x-tenant"]);
    const now = performance.now();
    const recent = (arrivals.get(tenant) ?? []).filter((time) => now - time < interval);
    if (recent.length >= limit) return response.writeHead(429).end();
    arrivals.set(tenant, [...recent, now]);
    return response.end();
  });
}
