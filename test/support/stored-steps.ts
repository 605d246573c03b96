/** The jobs with steps that the fixtures of both stores were written with, and are opened with. */
import { expect } from "chai";

/** About 30 years, so that a fixture means the same whenever it is loaded. */
const LONG = 1e12;

/** `ran` gets the name of each step that runs. */
function openJobs(manager, isFirstLife) {
  const ran = [];
  const parts = manager.channel("parts", { capacity: 1, handler: (n) => [n] });
  const handler = async (data, context) => {
    const work = (name, make) => context.step(name, (step) => (ran.push(name), make(step)));
    const charge = await work("charge \0\ud800", () => new Date(1));
    if (data === "rerun") {
      let key;
      const fail = (step) => Promise.reject(Object.assign(new RangeError("no"), { key: step.key }));
      await work("fails", isFirstLife ? fail : (step) => (key = step.key));
      return [charge, key];
    }
    const refusal = await work("caught", () => Promise.reject(new TypeError("t"))).catch((e) => e);
    await context.followUp("later", { delay: LONG, channel: "parts", id: "later" });
    const late = context.waitFor("approval", { timeout: LONG });
    const halves = await Promise.all([1, 2].map((n) => context.invoke(`part ${n}`, parts, n)));
    return [
      charge,
      refusal instanceof TypeError,
      halves,
      await late,
      await context.waitFor("early"),
    ];
  };
  const jobs = manager.channel("stepping", { groupConcurrency: 1, concurrency: 2, handler });
  return { ran, jobs, parts };
}

/** Leaves a suspended job, its children outside a full channel, and a rerun that has yet to start. */
export async function fillWithSteps(manager) {
  const { jobs } = openJobs(
    manager.on("failure", () => {}),
    true,
  );
  const suspended = new Promise((resolve) => jobs.once("suspend", resolve));
  await jobs.push("waits", { id: "waits", group: "g" });
  await suspended;
  await jobs.send("waits", "early", new Map([[1n, 2]]));
  const { key } = await jobs.enqueue("rerun", { id: "failed step" }).catch((error) => error);
  await jobs.pause();
  await jobs.push("behind", { id: "behind", group: "g", meta: key });
  await jobs.rerun("failed step");
}

export async function expectStepsToGoOn(manager) {
  const { ran, jobs, parts } = openJobs(manager, false);
  const [behind, rerun] = await jobs.waiting();
  const states = (await jobs.steps("waits")).map(({ state }) => state);
  expect(states).to.eql(["succeeded", "failed", "waiting", "waiting", "waiting"]);
  expect(await jobs.stats()).to.include({ suspended: 1, waiting: 2 });
  expect(await parts.size).to.equal(1);

  const succeeded = new Promise((resolve) => jobs.once("success", resolve));
  await jobs.resume();
  await succeeded;
  expect((await jobs.get(rerun.id)).result).to.eql([new Date(1), behind.meta]);
  expect(await jobs.explain("behind")).to.deep.include({ reason: "group", blockedBy: ["waits"] });

  await Promise.all([jobs.cancel("behind"), parts.configure({ capacity: 9 })]);
  await jobs.send("waits", "approval", true);
  await jobs.onIdle();
  const events = [{ value: true }, { value: new Map([[1n, 2]]) }];
  expect((await jobs.get("waits")).result).to.eql([new Date(1), true, [[1], [2]], ...events]);
  expect(ran).to.eql(["fails"]);
  expect(await parts.stats()).to.include({ waiting: 1, succeeded: 2 });
}
