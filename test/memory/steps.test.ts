import { mock } from "node:test";
import { expect } from "chai";
import { QueueManager, type Context } from "channelq";
import sinon from "sinon";
import { runScript } from "../support/children.js";
import { collectGarbage, settle } from "../support/index.js";

const DAY = 86_400_000;

describe("a job that sleeps for three days", () => {
  afterEach(() => {
    sinon.restore();
    mock.timers.reset();
  });

  function signUp() {
    const sent: string[] = [];
    async function handler(user: string, { step, sleep }: Context<string>) {
      await step("welcome", () => sent.push(`Welcome, ${user}`));
      await sleep("settle in", "3d");
      await step("tips", () => sent.push(`Tips for ${user}`));
    }
    return { sent, done: new QueueManager().channel("sign-ups", { handler }).enqueue("Ann") };
  }

  it("is tested with sinon's clock, as that comes", async () => {
    const clock = sinon.useFakeTimers();
    const { sent, done } = signUp();
    await clock.tickAsync(3 * DAY - 1);
    expect(sent).to.eql(["Welcome, Ann"]);
    await clock.tickAsync(1);
    await done;
    expect(sent).to.eql(["Welcome, Ann", "Tips for Ann"]);
  });

  for (const apis of [["setTimeout", "Date"], ["setTimeout"]] as const) {
    it(`is tested with node:test's ${apis.join(" and ")}`, async () => {
      mock.timers.enable({ apis: [...apis] });
      const { sent, done } = signUp();
      await settle();
      mock.timers.tick(3 * DAY - 1000);
      await settle();
      expect(sent).to.eql(["Welcome, Ann"]);
      mock.timers.tick(1000);
      await done;
      expect(sent).to.eql(["Welcome, Ann", "Tips for Ann"]);
    });
  }
});

describe("a suspended task in memory", () => {
  it("lets the run that it has left be collected", async () => {
    let local: WeakRef<object>;
    const channel = new QueueManager().channel();
    const task = channel.push(async ({ waitFor }) => {
      const buffer = {};
      local = new WeakRef(buffer);
      await waitFor("go");
      return buffer;
    });
    await collectGarbage();
    expect([task.state, local.deref()]).to.eql(["suspended", undefined]);
    task.cancel();
  });

  for (const [options, output] of [
    ["{}", "exit\n"],
    ["{ timeout: 20 }", "timed out\nexit\n"],
  ]) {
    it(`keeps the process alive for an event only with a timeout: ${options}`, async () => {
      const { stdout } = await runScript(`
        import { QueueManager } from "channelq";
        process.on("exit", () => console.log("exit"));
        new QueueManager().channel().push(async ({ waitFor }) => {
          await waitFor("go", ${options});
          console.log("timed out");
        });`);
      expect(stdout).to.equal(output);
    });
  }
});
