import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect } from "chai";
import { COMMANDS } from "../../lib/cli/commands/all.js";
import { OPTIONS } from "../../lib/cli/options.js";
import { root } from "../support/index.js";
import { commandLine, run } from "./support.js";

describe("the command line's arguments", () => {
  const { ok, failure } = commandLine(() => []);
  const env = { CHANNELQ_STORE: "no-such-folder/queue.db" };

  const WRONG = {
    "--json": "Expected a command",
    stat: `Unknown command "stat". Did you mean "stats"?`,
    "help runnow": `Did you mean "run-now"?`,
    "stats --jsno": `Did you mean "--json"?`,
    "--stor x stats": `Unknown option "--stor". Did you mean "--store"?`,
    "stats --all": `"stats" has no option "--all"`,
    "stats --constructor": `"stats" has no option "--constructor"`,
    "stats --json=no": "--json takes no value",
    "stats --store": "--store needs a value",
    "stats --store --json": "--store needs a value",
    "stats --store=": "Name the store",
    "stats --store :memory:": `Expected "store" to be the path of a file`,
    "stats --prefix app": "--prefix is for Redis",
    "stats mail": `Unexpected argument "mail"`,
    "list mail": "Expected --state with one of delayed, waiting,",
    "list mail --state faild": `Did you mean "failed"?`,
    "list mail --state failed --state waiting": "only once",
    "list mail --state failed --limit 0": "an integer, 1 or more",
    "list mail --state failed --limit 1e3": "an integer, 1 or more",
    get: "Too few arguments. Usage: channelq get <id>",
    "add mail {to:ada}": `The argument "{to:ada}" is not JSON`,
    "add mail -5": `Put "--" before`,
    "send 1 paid 9007199254740993": "has the number 9007199254740993",
    rerun: "Expected the ids of tasks, or --channel <name> --all",
    "rerun --all": "Expected the ids of tasks, or --channel <name> --all",
    "forget --channel mail": "Expected the ids of tasks, or --channel <name> --all",
    "forget 1 --channel mail --all": "Ids can't be combined",
    "forget 1 --state failed": "Ids can't be combined",
    "rerun --channel mail --all --state waiting": "one of failed, cancelled",
    "dashboard --port 65536": "from 0 to 65535",
  };
  for (const [words, message] of Object.entries(WRONG)) {
    it(`make "${words}" exit with 2 before it looks for the store`, async () => {
      expect(await failure(words, 2, { env })).to.include(message);
    });
  }

  it("take the store from CHANNELQ_STORE, unless --store names one", async () => {
    expect(await failure("stats", 2)).to.include("CHANNELQ_STORE");
    expect(await failure("stats", 1, { env })).to.include("queue.db");
    expect(await failure("stats --store other.db", 1, { env })).to.include("other.db");
  });

  it("don't let add wait for a person to type lines", async () => {
    const stdin = Object.assign(new Readable({ read() {} }), { isTTY: true });
    expect(await failure("add mail", 2, { env, stdin })).to.include("pipe in lines");
  });

  it("never show a password, wherever a URL is put and however it is mistyped", async () => {
    const mistyped = [
      ...["redis//:secret@host", "redis:/:secret@host", ":secret@host:6379"],
      ...["REDIS://:secret@host", " redis://:secret@host", "valkey://host?password=secret"],
      ...["redis://:secret/secret@host", "redis://:secret?secret@host", "redis://:secret%@host"],
      ...["redis+tls://host?password=secret@secret", "file://:secret@host"],
    ];
    const url = "redis://user:secret@host";
    const misplaced = [[url], ["stats", url], ["stats", `--stor=${url}`], ["add", "mail", url]];
    for (const words of [...mistyped.map((each) => ["stats", "--store", each]), ...misplaced]) {
      const { code, stdout, stderr } = await run(words, { env });
      expect(code, String(words)).to.be.oneOf([1, 2]);
      expect(stdout + stderr).not.to.include("secret");
    }
  });

  it("give the package's version", async () => {
    const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
    expect(await ok("--version")).to.equal(`${version}\n`);
  });

  it("give help for the whole and for each command, within 80 columns", async () => {
    const texts = [await ok("--help")];
    for (const { name, options = {} } of COMMANDS) {
      const help = await ok(`${name} -h`);
      expect(texts[0]).to.include(`\n  ${name} `);
      expect(help).to.match(new RegExp(`^Usage: +channelq ${name}`));
      for (const option of Object.keys(options)) expect(help).to.include(`  --${option} `);
      expect(await ok(`help ${name}`)).to.equal(help);
      texts.push(help);
    }
    expect(texts.join("")).not.to.match(/.{81}/);
  });

  it("are all in the docs", () => {
    const page = readFileSync(join(root, "docs/command-line.md"), "utf8");
    for (const { name } of COMMANDS) expect(page).to.include(`\`${name}`);
    for (const name of Object.keys(OPTIONS)) expect(page).to.include(`--${name}`);
  });
});
