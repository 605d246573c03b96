import { expect } from "chai";
import sinon from "sinon";
import { StoredChannel } from "../../lib/stored/channel.js";
import { useCluster } from "../redis/support.js";
import { useFile } from "../sqlite/support.js";
import { gate, range, until } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { commandLine, linesOf, openShop, stockShop } from "./support.js";

describe("the commands, on a file that nobody has open", () => {
  const file = useFile();
  commands(file.open, () => ["--store", file.path], false);
});

describe("the commands, on the file of a running service", () => {
  const file = useFile();
  commands(file.open, () => ["--store", file.path], true);
});

describeWithRedis("the commands, on Redis", () => {
  const cluster = useCluster();
  const address = () => ["--store", cluster.server.url, "--prefix", cluster.prefix];
  commands(cluster.manager, address, true);
});

function commands(open, address: () => string[], staysUp: boolean) {
  const { call, ok, json, failure, listed } = commandLine(address);
  let manager;

  /** Lets the service work, starting it if it is down. */
  async function serve<Answer>(work: (shop) => Promise<Answer>) {
    manager ??= open();
    const answer = await work(openShopOnce());
    if (staysUp) return answer;
    await manager.close();
    manager = undefined;
    return answer;
  }
  const openShopOnce = () =>
    manager.has("mail")
      ? Object.fromEntries(manager.channels.map((channel) => [channel.name, channel]))
      : openShop(manager);
  const resultOf = (channel: string, id: string) =>
    serve((shop) => until(async () => (await shop[channel].get(id)).result));

  beforeEach(() => {
    manager = undefined;
    return serve(stockShop);
  });

  it("stats shows every channel, and prints what manager.stats() gives", async () => {
    expect(await json("stats")).to.deep.equal(await serve(() => manager.stats()));
    expect(await ok("stats")).to.equal(
      [
        "CHANNEL  WAITING  RUNNING  SUSPENDED  SUCCEEDED  FAILED  CANCELLED",
        "mail           1        0          0          1       2          0",
        "orders         0        0          1          0       0          0",
        "reports        3        0          0          0       0          0",
        "(total)        4        0          1          1       2          0\n",
      ].join("\n"),
    );
  });

  it("health exits with 1 while ready tasks have no worker", async () => {
    const { code, stdout } = await call("health --json");
    const { ok: isOk, problems, channels } = JSON.parse(stdout);
    expect([code, isOk, channels.mail.workers]).to.deep.equal([1, false, staysUp ? 1 : 0]);
    expect(problems.map(({ channel }) => channel)).to.deep.equal(["reports"]);
    expect((await call("health")).stdout)
      .to.include(problems[0].code)
      .and.include("not ok");
    await ok("cancel report-1 report-2 report-3");
    expect(await ok("health")).to.match(/^mail .*\nok\n$/ms);
  });

  it("list shows one state, with errors' messages", async () => {
    expect(await ok("list mail --state failed")).to.match(
      /^ID +ENDED +GROUP +DATA +ERROR\nalan .* {"to":"alan"} +RangeError: no alan\ngrace .*\n$/,
    );
    const [error] = await listed("mail", "failed", "error");
    expect(error).to.include({ name: "RangeError", message: "no alan" });
    expect(await listed("orders", "suspended", "id")).to.deep.equal(["order"]);
    expect(await ok("list mail --state delayed")).to.match(/ DUE .*\nlater .* in (24 h|1 d) /);
    expect(await ok("list mail --state waiting")).to.include("but it has delayed ones");
  });

  it("list pages through to its limit, and a later call goes on from there", async () => {
    await ok("add reports", { stdin: linesOf(range(600).map((n) => n + 4)) });
    const first = await json("list reports --state waiting --limit 550");
    const rest = await json(`list reports --state waiting --after ${first.next}`);
    const data = [...first.tasks, ...rest.tasks].map(({ data }) => data);
    expect([first.tasks.length, rest.next]).to.deep.equal([550, undefined]);
    expect(data).to.deep.equal(range(603).map((n) => n + 1));
    const { tasks } = await json("list reports --state waiting --group 1");
    expect(tasks.map(({ data }) => data)).to.deep.equal([1, 3]);
    expect((await call("list reports --state waiting")).stderr).to.include("after 100 tasks");
  });

  it("get shows a task's steps and why it waits", async () => {
    const { state, data, steps, explanation } = await json("get order");
    expect([state, data]).to.deep.equal(["suspended", { item: "tea" }]);
    expect(steps.map(({ name }) => name)).to.deep.equal(["charge", "approval"]);
    expect(explanation).to.include({ reason: "event", step: "approval" });
    expect(await ok("get order"))
      .to.include(explanation.message)
      .and.match(/^charge +step +succeeded +1 .* {"cents":500}$/m);
    expect(await ok("get alan")).to.match(/^Error +RangeError: no alan$/m);
  });

  it("add gives the service a task", async () => {
    const task = await json(`add mail {"to":"edsger@example.com"}`);
    expect(task).to.deep.include({ channel: "mail", data: { to: "edsger@example.com" } });
    expect(await resultOf("mail", task.id)).to.equal("sent");
  });

  it("add makes a channel that the store doesn't know, and says so", async () => {
    const { code, stderr } = await call("add report 1");
    expect(code).to.equal(0);
    expect(stderr).to.match(/^"report" is a new channel.* Did you mean "reports"\?\n$/);
    expect(await listed("report", "waiting")).to.deep.equal([1]);
    for (const words of ["stats", "health"]) {
      expect((await call(words)).stdout).to.match(/\norders .*\nreport .*\nreports /);
    }
  });

  it("add adds nothing to a channel that has no room for all", async () => {
    await serve(({ mail }) => Promise.all([mail.pause(), mail.configure({ capacity: 3 })]));
    expect(await failure("add mail", 1, { stdin: "1\n2\n3" })).to.include("room for 2 of the 3");
    await ok("add mail", { stdin: "4\n5" });
    expect(await failure("add mail 6")).to.include("is full");
    expect(await listed("mail", "waiting")).to.deep.equal([4, 5]);
  });

  it("cancel goes on past an id that it can't cancel, and then exits with 1", async () => {
    const { code, stdout, stderr } = await call("cancel alan nobody order later --json");
    expect([code, JSON.parse(stdout)]).to.deep.equal([1, [false, false, true, true]]);
    expect(stderr)
      .to.include(`Task "alan" of "mail" has failed`)
      .and.include(`no task "nobody" in "mail", "orders", "reports"`);
    expect((await json("get order")).state).to.equal("cancelled");
  });

  it("run-now ends a delay", async () => {
    expect(await json("run-now later")).to.equal(true);
    expect(await resultOf("mail", "later")).to.equal("sent");
    expect(await failure("run-now later")).to.include("has succeeded");
  });

  it("rerun adds a failed task again", async () => {
    await ok("pause mail");
    const task = await json("rerun grace");
    expect(await listed("mail", "waiting", "id")).to.deep.equal([task.id]);
    expect(await listed("mail", "failed", "id")).to.deep.equal(["alan"]);
    expect(await failure("rerun later")).to.include("is delayed");
  });

  it("rerun --all keeps the order, and ends though each task fails again at once", async () => {
    const names = ["grace", "alan", ...range(510).map(String)];
    await serve(({ mail }) => Promise.allSettled(names.slice(2).map((to) => mail.enqueue({ to }))));
    expect(await ok("rerun --channel mail --all")).to.equal(`Reran 512 failed tasks of "mail".\n`);
    await serve(({ mail }) => until(async () => (await mail.stats()).failed === 2 * 512));
    expect((await listed("mail", "failed")).map(({ to }) => to).reverse()).to.deep.equal(names);
  });

  it("rerun --all leaves failed the tasks that a full channel refuses", async () => {
    await serve(({ mail }) => Promise.all([mail.pause(), mail.configure({ capacity: 2 })]));
    expect(await failure("rerun --channel mail --all")).to.match(/is full.* leaves 1 failed task/);
    expect(await listed("mail", "failed", "id")).to.deep.equal(["alan"]);
  });

  it("rerun --all passes over a task that goes while it works", async () => {
    const { list } = StoredChannel.prototype;
    const stub = sinon.stub(StoredChannel.prototype, "list").callsFake(async function (query) {
      const page = await list.call(this, query);
      await this.forget("grace");
      return page;
    });
    const printed = await ok("rerun --channel mail --all").finally(() => stub.restore());
    expect(printed).to.equal(`Reran 1 failed task of "mail".\n`);
  });

  it("forget deletes ended tasks, and --all only the failed unless told otherwise", async () => {
    expect(await failure("forget later")).to.include("is delayed");
    expect(await ok("forget --channel mail --all --group alan")).to.include("1 failed task ");
    expect(await json("forget --channel mail --all")).to.deep.equal([true]);
    expect(await listed("mail", "failed")).to.deep.equal([]);
    expect(await listed("mail", "succeeded", "id")).to.deep.equal(["ada@example.com"]);
    await ok("cancel later report-1");
    expect(await ok("forget report-1")).to.equal("Forgot task report-1.\n");
    await ok("forget --channel mail --all --state cancelled");
    for (const id of ["later", "report-1"]) await failure(`get ${id}`);
  });

  it("--channel picks between ended tasks that share an id", async () => {
    await serve(({ reports }) => reports.push(4, { id: "alan" }));
    expect((await json("get alan")).channel).to.equal("reports");
    await ok("forget alan --channel mail");
    expect(await listed("mail", "failed", "id")).to.deep.equal(["grace"]);
  });

  it("pause and resume hold for the service, for a channel or a group", async () => {
    const pauses = () =>
      serve(({ mail }) => Promise.all([mail.isPaused, mail.group("vip").isPaused]));
    await ok("pause mail --group vip");
    expect(await pauses()).to.deep.equal([false, true]);
    await ok("resume mail --group vip");
    await ok("pause mail");
    expect(await pauses()).to.deep.equal([true, false]);
    expect(await ok("stats")).to.include("mail (paused)");
    await ok("resume mail");
    expect(await pauses()).to.deep.equal([false, false]);
  });

  it("send brings an event to a task that waits", async () => {
    expect(await json(`send order approval {"by":"ada"}`)).to.equal(true);
    expect(await resultOf("orders", "order")).to.deep.equal({ by: "ada" });
    expect(await failure("send order approval")).to.include("has succeeded");
  });

  it("names the channels that exist for one that doesn't, and makes none", async () => {
    const calls = ["list mial --state failed", "pause mial", "resume mial"];
    for (const words of [...calls, "rerun --channel mial --all", "get alan --channel mial"]) {
      expect(await failure(words)).to.equal(
        `channelq: There is no channel "mial". Did you mean "mail"? The store has "mail", "orders", "reports".\n`,
      );
    }
    expect((await json("stats")).channels).to.have.keys("mail", "orders", "reports");
  });

  it("dashboard serves the store until it is interrupted", async () => {
    const [printed, stop] = [gate<string>(), new AbortController()];
    const ending = ok("dashboard", { signal: stop.signal, onWrite: printed.open });
    const url = (await Promise.race([printed.opened, ending])).trim();
    try {
      expect(url).to.match(/^http:\/\/127\.0\.0\.1:\d+\/$/);
      const { channels } = await (await fetch(`${url}?channelq=state`)).json();
      expect(channels.map(({ name }) => name)).to.have.members(["mail", "orders", "reports"]);
    } finally {
      stop.abort();
      await ending;
    }
  });
}
