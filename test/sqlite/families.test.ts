import { expect } from "chai";
import { echo, fail, gate, next, reasonOf, untilAborted } from "../support/index.js";
import { listed } from "../support/pages.js";
import { rest, useFile } from "./support.js";

describe("families on a file", () => {
  const file = useFile();
  const notes = () =>
    file.query(
      "SELECT * FROM notes WHERE kind IN ('link', 'ancestor') UNION ALL SELECT ledger, key, value, 0, 0 FROM steps",
    );

  /** Runs `work` until it is at rest, crashes, and runs it to its end. Gives what the parts ran. */
  async function repeat(work, { options = {}, part = echo, input = [0] } = {}) {
    const ran = [];
    for (const isFirst of [true, false]) {
      const manager = file.open({ retention: isFirst ? 0 : 60_000 });
      const record = (data, context) => (ran.push(data), part(data, context, isFirst));
      manager.channel("parts", { handler: record, concurrency: 5 });
      const channel = manager.channel("jobs", {
        ...options,
        async handler(data, context) {
          if (typeof data === "string") return record(data, context);
          const result = await work(context, isFirst, data);
          return isFirst ? untilAborted(context) : result;
        },
      });
      if (isFirst) await Promise.all(input.map((id) => channel.push(id, { id })));
      await (isFirst
        ? rest()
            .then(() => file.manager.get("none"))
            .then(file.crash)
        : manager.onIdle());
    }
    expect(notes()).to.eql([]);
    return ran;
  }
  const elsewhere = { channel: "parts" };
  const resultOf = async (id = 0) => (await file.manager.get(id)).result;

  it("adds no follow-up twice, in whatever order it is asked for, and loses none", async () => {
    const ids = [];
    const ran = await repeat(async ({ followUp }, isFirst) => {
      const names = isFirst ? ["a", "a", "b"] : ["c", "b", "a", "a", "a"];
      const tasks = await Promise.all(names.map((name) => followUp(name, elsewhere)));
      ids.push(tasks.find(({ data }) => data === "b").id);
    });
    expect([ran.join(""), ids[0]]).to.eql(["aabca", ids[1]]);
  });

  it("gives a repeated run the outcomes of its subtasks, whatever the retention", async () => {
    const work = async ({ subtask }) => [
      await subtask("good"),
      (await reasonOf(subtask("bad", elsewhere))).message,
    ];
    const ran = await repeat(work, { part: (name) => (name === "bad" ? fail() : new Set([name])) });
    expect([ran, await resultOf()]).to.eql([
      ["good", "bad"],
      [new Set(["good"]), "boom"],
    ]);
  });

  for (const options of [{}, elsewhere]) {
    it(`awaits the interrupted subtask again, ${options.channel ? "elsewhere" : "in its own slot"}`, async () => {
      const part = (name, context, isFirst) => (isFirst ? untilAborted(context) : context.id);
      const ids = new Set();
      const work = ({ subtask }) => {
        const outcome = subtask("slow", options);
        ids.add(outcome.id);
        return outcome;
      };
      expect(await repeat(work, { part })).to.eql(["slow", "slow"]);
      expect([...ids]).to.eql([await resultOf()]);
    });
  }

  it("cancels a subtask that the repeated run doesn't ask for", async () => {
    await repeat(
      ({ subtask }, isFirst) => isFirst && subtask("later", { ...elsewhere, delay: 60_000 }),
    );
    expect(await listed(file.manager.channel("parts"), "cancelled")).to.eql(["later"]);
  });

  it("adds none twice from a repeated run that has timed out", async () => {
    const ran = [];
    for (const timeout of [Infinity, 1]) {
      const manager = file.open().on("failure", () => {});
      manager.channel("parts", { handler: (data) => void ran.push(data) });
      const channel = manager.channel("jobs", {
        timeout,
        async handler(_, context) {
          if (timeout === 1) await reasonOf(untilAborted(context));
          await context.followUp("a", elsewhere);
          await untilAborted(context);
        },
      });
      if (timeout === 1) await manager.onIdle();
      else
        await channel
          .push(0)
          .then(() => rest())
          .then(file.crash);
    }
    expect(ran).to.eql(["a"]);
  });

  it("knows the follow-ups of a batch that is put together anew", async () => {
    let sizes = "";
    const work = ({ followUp }, _, items) => {
      sizes += items.length;
      for (const item of items) followUp(`of ${item}`, elsewhere);
    };
    const batch = { size: 3 };
    const options = {
      concurrency: 3,
      get batch() {
        return ((batch.size = sizes ? 2 : 3), batch);
      },
    };
    const ran = await repeat(work, { options, input: [0, 1, 2, 3, 4, 5] });
    expect([sizes, ran.length]).to.eql(["33222", 6]);
  });

  it("doesn't batch a task with the subtask that it will await", async () => {
    const batches = [];
    for (const isFirst of [true, false]) {
      const channel = file.channel({
        batch: { size: 3 },
        async handler(items, context) {
          batches.push(items.join());
          if (items[0] === "parent") await context.subtask("part");
          else if (isFirst) await untilAborted(context);
        },
      });
      await (isFirst
        ? channel
            .push("parent")
            .then(() => rest())
            .then(file.crash)
        : channel.onIdle());
    }
    expect(batches).to.eql(["parent", "part", "parent", "part"]);
  });

  it("finds them again at a retry, as in memory", async () => {
    const ran = [];
    file.open().channel("parts", { handler: (data) => void ran.push(data) });
    const handler = (_, { followUp, attempt }) => (followUp("a", elsewhere), attempt > 1 || fail());
    await file.manager.channel("jobs", { handler, retry: { attempts: 2, backoff: 0 } }).push(0);
    await file.manager.onIdle();
    expect([ran, notes()]).to.eql([["a"], []]);
  });

  for (const when of ["before", "after"]) {
    it(`cancels a grandchild whose channel opens ${when} that`, async () => {
      const born = gate();
      file.open().channel("later");
      const handler = (role, context) =>
        role === "child"
          ? context.followUp("grandchild", { channel: "later" }).then(born.open)
          : context.followUp("child").then(() => untilAborted(context));
      const channel = file.manager.channel("jobs", { handler, concurrency: 2 });
      await Promise.all([channel.push("parent", { id: "parent" }), next(channel, "success")]);
      await rest();
      await file.crash();

      const manager = file.open();
      if (when === "before") manager.channel("later");
      await manager.channel("jobs").cancel("parent");
      if (when === "after")
        await file.crash().then(() => file.open().channel("later", { handler: fail }));
      await file.manager.onIdle();
      const { id, parentId } = await born.opened;
      expect(await file.manager.get(id)).to.include({ state: "cancelled", parentId });
      // A cancelled task can be rerun, so what it has done is kept for as long as it is.
      expect(notes()).to.have.length(2);
      expect(await file.manager.channel("jobs").forget("parent")).to.equal(true);
      expect(notes()).to.eql([]);
    });
  }
});
