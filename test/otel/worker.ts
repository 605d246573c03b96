/** The second process of the Redis tests. It answers any message with the spans that it has. */
import { instrument } from "channelq/otel";
import { RedisQueueManager } from "channelq/redis";
import { baggageValue, boom, quick, startSdk } from "./support.js";

const { url, prefix, propagator } = JSON.parse(process.argv[2]);
const sdk = startSdk({ propagator });
const manager = new RedisQueueManager({ url, prefix });
instrument(manager);

manager.channel("later", { handler: quick });
manager
  .channel("jobs", {
    retry: { attempts: 2, backoff: 0 },
    async handler(data, { attempt, followUp }) {
      if (data !== "family") return null;
      if (attempt === 1) await boom();
      await followUp(null, { channel: "later", name: "follow-up" });
      return baggageValue() ?? "no baggage";
    },
  })
  .pipe(manager.channel("piped", { handler: quick }), { filter: (result) => result !== null });

process.on("message", async () => {
  await manager.onIdle();
  await manager.close();
  const spans = sdk.spans().map((span) => {
    const { name, attributes, parentSpanContext } = span;
    const { traceId, spanId, traceState } = span.spanContext();
    const ids = { traceId, spanId, traceState: traceState?.serialize() };
    return { name, attributes, parentSpanContext, ids };
  });
  const waits = await sdk.read("channelq.wait.duration");
  process.send!({ spans, waits, outcomes: await sdk.read("channelq.outcomes") });
});
process.on("disconnect", () => process.exit());
process.send!("ready");
