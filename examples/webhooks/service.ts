/** The service's channels. Every verb is awaited, so they run on any manager. */
import type { ManagedChannel, Manager } from "channelq";
import { planOf } from "./customers.js";
import { DeliveryError, post } from "./post.js";

export interface Webhook {
  /** The same in every attempt and resend, so that a receiver can tell a repeat. */
  id: string;
  customer: string;
  /** JSON, kept as the text that came: parsing would round large numbers. */
  body: string;
}

export type Deliveries = ManagedChannel<Webhook, void>;

export function openService(manager: Manager, receiver: string): Deliveries {
  manager.limit("outbound", { concurrency: 3 });
  const outbound = { limits: ["outbound"], timeout: 10_000 };

  // An event's group is its customer.
  const deliveries: Deliveries = manager.channel("deliveries", {
    ...outbound,
    concurrency: 32,
    order: "round-robin",
    // One at a time, so not even a retry is overtaken.
    groupConcurrency: 1,
    groupRate: (customer) => ({ limit: planOf(customer).perSecond, interval: 1_000 }),
    groupCapacity: (customer) => planOf(customer).backlog,
    retry: { attempts: 8, when: (error) => !(error instanceof DeliveryError && error.isFinal) },
    keepFailed: 10_000,
    async handler({ id, customer, body }: Webhook, { signal }) {
      try {
        await post(`${receiver}/hooks/${customer}`, body, signal, { "webhook-id": id });
      } catch (error) {
        if (error instanceof DeliveryError && error.wait > 0) {
          await deliveries.group(customer).pause({ for: error.wait });
        }
        throw error;
      }
    },
  });

  // A report that fails is not tried again, as the next one is near.
  const reports = manager.channel("reports", {
    ...outbound,
    async handler(path: string, { signal }) {
      const backlog = await deliveries.groups();
      await post(receiver + path, JSON.stringify({ backlog }), signal);
    },
  });
  reports.schedule("backlog", { every: 5_000 }, "/reports");

  return deliveries;
}
