import { expect } from "chai";
import { QueueError } from "channelq";
import { expectRefusal } from "../channel/support.js";
import { failing, traced } from "../policy/traced.js";
import { reasonOf, useFakeClock } from "../support/index.js";

describe("a breaker's rules", () => {
  const clock = useFakeClock();

  /** How many tasks start before it opens. "." succeeds, and any other letter fails with itself. */
  async function startsOf(names: string, breaker, options = {}) {
    const work = (name) => name === "." || Promise.reject(new Error(name));
    const run = traced({ breaker, ...options }, work);
    const errors = [];
    run.channel.on("error", (error) => errors.push(error));
    run.pushEach(names);
    await clock.tick(100);
    return Object.assign(run, { count: run.starts.length, errors });
  }

  it("count only the failures that `when` picks, and the others as successes", async () => {
    const breaker = { failures: 2, when: ({ message }) => message === "F" };
    expect((await startsOf("nnnFnFF..", breaker)).count).to.equal(7);
  });

  it("close at a probe whose failure doesn't count", async () => {
    const breaker = { failures: 1, cooldown: 10, when: ({ message }) => message === "F" };
    expect((await startsOf("FFn.", breaker)).starts).to.eql(["F@0", "F@10", "n@20", ".@20"]);
  });

  for (const [how, when] of Object.entries({
    throws: () => JSON.parse("{"),
    "gives a promise": async () => false,
  })) {
    it(`count a failure, and say why, when \`when\` ${how}`, async () => {
      const { count, errors } = await startsOf("F.", { failures: 1, when });
      expect([count, errors.length]).to.eql([1, 1]);
    });
  }

  it("count each attempt if asked to", async () => {
    const options = { retry: { attempts: 5, backoff: 1 } };
    expect((await startsOf("F", { failures: 3, count: "attempts" }, options)).count).to.equal(3);
    expect((await startsOf("F", { failures: 3, count: "tasks" }, options)).count).to.equal(5);
  });

  it("open at so many failures among the latest, and forget them on closing", async () => {
    const run = await startsOf("F..F..F.F.F..", { failures: 2, within: 3 });
    expect(run.count).to.equal(9);
    run.channel.resume();
    await clock.tick(1);
    expect([run.starts.length, run.channel.isPaused]).to.eql([13, false]);
    const breaker = { failures: 3, within: 2 };
    expectRefusal(() => run.channel.configure({ breaker }), '"breaker.within"', '"failures"');
  });

  it("refuse new tasks while it is open, but for one probe", async () => {
    const { channel, pushEach } = await startsOf("F", {
      failures: 1,
      cooldown: 150,
      whileOpen: "reject",
    });
    const refusal = { code: "ERR_QUEUE_BREAKER_OPEN", channel: "traced" };
    expect(await reasonOf(channel.enqueue("."))).to.include(refusal);
    await clock.tick(50);
    pushEach(".");
    expect(() => pushEach("."))
      .to.throw(QueueError)
      .that.includes(refusal);
    await clock.tick(1);
    expect([await channel.enqueue("."), channel.stats().succeeded]).to.eql([true, 2]);
  });

  it("lose no piped result to a refusal, and let the probe have its subtasks", async () => {
    const breaker = { failures: 1, cooldown: 20, whileOpen: "reject" } as const;
    const { manager, channel, starts } = traced({ breaker }, (name, context) =>
      name === "p" ? context.subtask("s") : failing("F")(name, context),
    );
    channel.push("F");
    await clock.tick(1);
    const source = manager.channel("source", { handler: String });
    source.pipe(channel);
    source.push("p");
    await clock.tick(50);
    expect([starts, channel.isPaused]).to.eql([["F@0", "p@20", "s@20"], false]);
  });
});
