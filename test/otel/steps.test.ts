import { join } from "node:path";
import { SpanStatusCode, trace } from "@opentelemetry/api";
import { expect } from "chai";
import { QueueManager, RetryLaterError } from "channelq";
import { SqliteQueueManager } from "channelq/sqlite";
import { useCluster } from "../redis/support.js";
import { scratchFolder } from "../support/children.js";
import { gate, next, reasonOf, until } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { baggageValue, boom, inSpan, quick, useSdk, withBaggage } from "./support.js";

const { ERROR, UNSET } = SpanStatusCode;

function describeSteps(newManager) {
  const sdk = useSdk();
  let manager;
  let stop;

  beforeEach(() => {
    manager = newManager();
    stop = sdk.watch(manager);
  });
  afterEach(() => manager.close({ timeout: 0 }));

  const open = (handler, options = {}) =>
    manager.channel("jobs", { ...options, handler: (_, ctx) => handler(ctx) });
  const idOf = (span) => span.spanContext().spanId;

  /** Each attempt's outcome and status, followed by those of its children. */
  async function tree(attempts: number) {
    await until(() => sdk.attempts().length >= attempts);
    const endOf = ({ attributes, status }) => [attributes["channelq.outcome"], status.code];
    return sdk.attempts().map((attempt) => [
      ...endOf(attempt),
      ...sdk
        .spans()
        .filter(({ parentSpanContext }) => parentSpanContext?.spanId === idOf(attempt))
        .map((span) => [span.name, ...endOf(span)]),
    ]);
  }

  it("shows no error for a step or a task that is put back", async () => {
    let calls = 0;
    const busy = () => {
      if (++calls % 2 === 1) throw new RetryLaterError(0);
    };
    await open(({ step }) => step("call", busy).then(busy)).enqueue(null);
    expect(await tree(3)).to.deep.equal([
      ["suspended", UNSET, ["step call", "suspended", UNSET]],
      ["suspended", UNSET, ["step call", "succeeded", UNSET]],
      ["succeeded", UNSET],
    ]);
  });

  it("gives a step a span under its attempt, which is active in its function", async () => {
    const look = async () => {
      await Promise.resolve();
      return [idOf(trace.getActiveSpan()), baggageValue()];
    };
    const jobs = open(({ step }) => withBaggage("ann", () => step("charge", look)));
    const seen = await jobs.enqueue(null, { id: "a" });
    expect(await tree(1)).to.deep.equal([
      ["succeeded", UNSET, ["step charge", "succeeded", UNSET]],
    ]);
    const [span] = sdk.spans();
    expect(seen).to.deep.equal([idOf(span), "ann"]);
    expect(span.attributes).to.deep.equal({
      "messaging.destination.name": "jobs",
      "messaging.message.id": "a",
      "channelq.step.name": "charge",
      "channelq.step.attempt": 1,
      "channelq.outcome": "succeeded",
    });
  });

  it("ends the attempt's span at a suspension, and gives a replayed step none", async () => {
    const jobs = open(async ({ step, waitFor }) => {
      await step("charge", quick);
      await waitFor("approval");
      await step("publish", quick);
    });
    const suspended = next(jobs, "suspend");
    const { id } = await inSpan("request", () => jobs.push(null));
    await suspended;
    const first = ["suspended", UNSET, ["step charge", "succeeded", UNSET]];
    expect(await tree(1)).to.deep.equal([first]);
    expect(await sdk.read("channelq.suspended")).to.deep.equal({ jobs: 1 });
    expect(await sdk.read("channelq.waiting")).to.deep.equal({ jobs: 0 });

    await jobs.send(id, "approval");
    const second = ["succeeded", UNSET, ["step publish", "succeeded", UNSET]];
    expect(await tree(2)).to.deep.equal([first, second]);
    const request = idOf(sdk.spans().find(({ name }) => name === "request"));
    const parents = sdk.attempts().map(({ parentSpanContext }) => parentSpanContext.spanId);
    expect(parents).to.deep.equal([request, request]);
    expect(await sdk.read("channelq.suspended")).to.deep.equal({ jobs: 0 });
    expect(await sdk.read("channelq.outcomes")).to.deep.equal({ "jobs succeeded": 1 });
  });

  it("times the wait for a task's first start only, also after an early event", async () => {
    const handler = async ({ waitFor }) => [await waitFor("early"), await waitFor("late")];
    const jobs = open(handler, { paused: true });
    const suspended = next(jobs, "suspend");
    const { id } = await jobs.push(null);
    await jobs.send(id, "early");
    await jobs.resume();
    await suspended;
    await jobs.send(id, "late");
    await tree(2);
    expect((await sdk.read("channelq.wait.duration")).jobs.count).to.equal(1);
    expect((await sdk.read("channelq.run.duration")).jobs.count).to.equal(2);
  });

  it("records a failed try on its own span, and the attempt's goes on", async () => {
    const retried = gate();
    const flaky = ({ attempt }) => (attempt === 1 ? boom() : retried.open());
    // The other step keeps the task running through the backoff.
    const jobs = open(({ step }) =>
      Promise.all([
        step("flaky", flaky, { retry: { attempts: 2, backoff: 0 } }),
        step("other", () => Promise.all([retried.opened, heard]).then(quick)),
      ]),
    );
    const heard = next(jobs, "retry");
    await jobs.enqueue(null);
    expect(await tree(1)).to.deep.equal([
      [
        "succeeded",
        UNSET,
        ["step flaky", "failed", ERROR],
        ["step flaky", "succeeded", UNSET],
        ["step other", "succeeded", UNSET],
      ],
    ]);
    const [failed, second] = sdk.spans();
    expect(failed.attributes["error.type"]).to.equal("RangeError");
    expect(failed.events[0].attributes["exception.message"]).to.equal("boom");
    expect(second.attributes["channelq.step.attempt"]).to.equal(2);
    expect(await sdk.read("channelq.retries")).to.deep.equal({ jobs: 1 });
  });

  it("shows a step's backoff as a suspension, and fails only the last span", async () => {
    const jobs = open(({ step }) => step("call", boom), { retry: { attempts: 2, backoff: 1 } });
    await reasonOf(jobs.enqueue(null));
    expect(await tree(2)).to.deep.equal([
      ["suspended", UNSET, ["step call", "failed", ERROR]],
      ["failed", ERROR, ["step call", "failed", ERROR]],
    ]);
  });

  it("ends both spans when a step hangs past the timeout and the task is retried", async () => {
    const retry = { attempts: 2, backoff: "1h" };
    const jobs = open(({ step }) => step("hang", () => gate().opened), {
      retry,
      timeout: 5,
      abortGrace: 0,
    });
    await jobs.push(null);
    expect(await tree(1)).to.deep.equal([["failed", ERROR, ["step hang", "interrupted", UNSET]]]);
    await jobs.clear();
  });

  it("starts no step's span after it was stopped", async () => {
    const jobs = open(async ({ step }) => {
      await step("before", () => stop());
      return step("after", () => 7);
    });
    expect(await jobs.enqueue(null)).to.equal(7);
    expect(await tree(1)).to.deep.equal([
      ["succeeded", UNSET, ["step before", "succeeded", UNSET]],
    ]);
  });
}

describe("instrument, with steps", () => {
  describe("in memory", () => {
    describeSteps(() => new QueueManager());
  });

  describe("on a file", () => {
    describeSteps(() => new SqliteQueueManager({ path: join(scratchFolder(), "queue.db") }));
  });

  describeWithRedis("on Redis", () => {
    const cluster = useCluster();
    describeSteps(() => cluster.manager());
  });
});
