import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { type Project, withoutPeers, withPeers } from "./project.js";

const BIN = "node_modules/.bin/channelq";
const hasBuiltIn = process.getBuiltinModule("node:sqlite") !== undefined;

function start(project: Project, command: string, args: string[], env: object) {
  const options = { cwd: project.folder, env: { ...process.env, ...env }, timeout: 60_000 };
  const child = spawn(command, args, { ...options, killSignal: "SIGKILL" });
  const ending = Promise.all([once(child, "close"), text(child.stderr)]);
  return { child, ended: ending.then(([[code], stderr]) => ({ code, stderr })) };
}

/** Resolves with a program's first output, or fails with its errors if it ends without any. */
async function firstOutputOf({ child, ended }: ReturnType<typeof start>) {
  const output = await Promise.race([once(child.stdout, "data"), ended]);
  expect(output, JSON.stringify(output)).to.be.an("array");
  return String(output[0]).trim();
}

const CLEAN = { code: 0, stderr: "" };

describe("the command line", () => {
  it("runs by npx", async () => {
    const project = await withoutPeers();
    expect(await project.pass("npx", ["--no", "--", "channelq", "--version"])).to.equal(
      await project.node("--print", `require("channelq/package.json").version`),
    );
  });

  it("names the package that a store's driver needs", async () => {
    const project = await withoutPeers();
    expect(await project.failure(BIN, "stats", "--store", process.env.REDIS_URL)).to.match(
      /^channelq: .* npm install ioredis\n$/,
    );
    project.write("some.db", "content");
    const flags = hasBuiltIn ? ["--no-experimental-sqlite"] : [];
    expect(await project.failure(...flags, BIN, "stats", "--store", "some.db")).to.match(
      /^channelq: .* npm install libsql\n$/,
    );
  });

  for (const [title, isRedis, staysUp] of [
    ["a file, with this Node's driver", false, false],
    ["the file of a running service", false, true],
    ["Redis", true, true],
  ] as const) {
    describe(`on ${title}`, () => {
      const name = randomUUID();
      const prefix = isRedis ? ["--prefix", name] : [];
      let project: Project, env: object, service: ReturnType<typeof start>;

      const launch = (args: string[]) => start(project, BIN, [...args, ...prefix], env);
      const stopService = () => (service.child.stdin.end(), service.ended);
      /** What a command prints that must succeed, with nothing on standard error. */
      async function ok(words: string, input = "") {
        const { child, ended } = launch(words.split(" "));
        if (input) child.stdin.end(input);
        const stdout = await text(child.stdout);
        expect(await ended, words).to.deep.equal(CLEAN);
        return stdout;
      }

      before(async () => {
        project = await withPeers();
        env = isRedis
          ? { CHANNELQ_STORE: process.env.REDIS_URL, PREFIX: name }
          : { CHANNELQ_STORE: `${name}.db` };
        service = start(project, process.execPath, ["--no-warnings", "programs/shop.mjs"], env);
        await firstOutputOf(service);
        if (!staysUp) await stopService();
      });
      after(async () => expect(await stopService()).to.deep.equal(CLEAN));

      it("runs each command", async () => {
        expect(await ok("health")).to.match(/\nok\n$/);
        expect(await ok("list mail --state failed")).to.include("Error: no route");
        expect(await ok("get order")).to.include("approval");
        for (const words of [
          ...["pause mail", "pause orders", "add mail 1", "cancel never", "run-now soon"],
          ...["forget first", "rerun --channel mail --all", "send order approval true"],
        ]) {
          await ok(words);
        }
        const { mail, orders } = JSON.parse(await ok("stats --json")).channels;
        expect([mail.waiting, mail.cancelled, orders.waiting]).to.deep.equal([3, 1, 1]);
        expect(await ok("resume orders")).to.equal(`Resumed "orders".\n`);
        const { code } = await launch(["backup", `${name}.copy`]).ended;
        expect([code, existsSync(project.path(`${name}.copy`))]).to.deep.equal(
          isRedis ? [2, false] : [0, true],
        );
      });

      it("prints a long list whole, and is quiet when its reader leaves", async () => {
        const line = `"${"x".repeat(2000)}"\r\n`;
        await ok("add mail", `\ufeff${line.repeat(500)}`);
        const words = "list mail --state waiting --limit 500 --json";
        expect(JSON.parse(await ok(words)).tasks).to.have.length(500);
        const listing = launch(words.split(" "));
        await firstOutputOf(listing);
        listing.child.stdout.destroy();
        expect(await listing.ended).to.deep.equal(CLEAN);
      });

      it("serves the dashboard, and closes the store at Ctrl-C", async () => {
        const serving = launch(["dashboard"]);
        const url = await firstOutputOf(serving);
        expect(await (await fetch(`${url}?channelq=state`)).text()).to.include(`"mail"`);
        serving.child.kill("SIGINT");
        expect(await serving.ended).to.deep.equal(CLEAN);
        expect(existsSync(project.path(`${name}.db-wal`))).to.equal(staysUp && !isRedis);
      });
    });
  }
});
