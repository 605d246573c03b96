import { Readable } from "node:stream";
import { expect } from "chai";
import sinon from "sinon";
import { QueueError } from "channelq";
import { StoredChannel } from "../../lib/stored/channel.js";
import { useFile } from "../sqlite/support.js";
import { range } from "../support/index.js";
import { commandLine, linesOf } from "./support.js";

describe("add, with lines of JSON", () => {
  const file = useFile();
  const { call, ok, json, failure, listed } = commandLine(() => ["--store", file.path]);
  const waiting = () => listed("jobs", "waiting");

  beforeEach(async () => {
    file.channel({ handler: () => {} });
    await file.close();
  });
  afterEach(() => sinon.restore());

  const GOOD: [string, string, unknown[]][] = [
    ["byte-order marks, CRLF and blank lines", "\ufeff1\r\n\r\n \t\n\ufeff2\r\n\n", [1, 2]],
    ["every kind of value", `null\nfalse\n""\n0\n[1,2]`, [null, false, "", 0, [1, 2]]],
    ["line separators in a string", `"a\u2028b\u2029c\u0085"`, ["a\u2028b\u2029c\u0085"]],
    ["no lines", "\n", []],
    [
      "long numbers that keep their value",
      `[9007199254740991,100000000000000000000,1e300,0.10000000000000001,-0.0e-999]\n"\\"9007199254740993"`,
      [[9007199254740991, 1e20, 1e300, 0.1, 0], '"9007199254740993'],
    ],
  ];
  for (const [title, stdin, data] of GOOD) {
    it(`takes ${title}`, async () => {
      expect(await json("add jobs", { stdin })).to.have.length(data.length);
      expect(await waiting()).to.deep.equal(data);
    });
  }

  it("takes a character that is split between two chunks", async () => {
    const stdin = Readable.from([...Buffer.from(`"é😀"`)].map((byte) => Buffer.of(byte)));
    await ok("add jobs", { stdin });
    expect(await waiting()).to.deep.equal(["é😀"]);
  });

  const BAD: [string, string | Buffer, string][] = [
    ["is cut off", `{"to":`, "is not JSON"],
    ["has two values", "{}{}", "is not JSON"],
    ["begins an indented value", `{\n  "to": 1\n}`, "is not JSON.*jq -c"],
    ["begins an indented array", "[\n  1\n]", "is not JSON.*each item of an array"],
    ["ends with CR alone", "1\r2", "is not JSON.*LF or CRLF"],
    ["is Latin-1", Buffer.from(`"café"`, "latin1"), "is not UTF-8"],
    ["is too large", `"${"x".repeat(2 ** 20)}"`, "can't be stored.*1048576 bytes"],
    ["is nested too deeply", "[".repeat(600) + "]".repeat(600), "can't be stored"],
    ["has a 64-bit id", `{"id":144126219108390099}`, "has the number 144126219108390099,"],
    ["has a long decimal", "12345678901234567.89", "has the number"],
    ["has a number that overflows", "1e999", "has the number 1e999.*Infinity"],
    ["has a number that underflows", "1e-999", "has the number 1e-999"],
  ];
  for (const [title, line, fault] of BAD) {
    it(`names a line that ${title}, and adds nothing`, async () => {
      const stdin = Buffer.concat(["1\r\n\r\n", line, "\n4"].map((each) => Buffer.from(each)));
      expect(await failure("add jobs", 1, { stdin })).to.match(new RegExp(`line 3 ${fault}`));
      expect(await waiting()).to.deep.equal([]);
    });
  }

  it("says which lines are left when the store fails halfway", async () => {
    const push = sinon.stub(StoredChannel.prototype, "push").callThrough();
    push.withArgs(3).rejects(new QueueError("ERR_QUEUE_SQLITE", "The disk is full"));
    push.withArgs(5).rejects(new QueueError("ERR_QUEUE_UNAVAILABLE", "No answer"));
    const { code, stdout, stderr } = await call("add jobs", { stdin: linesOf(range(600)) });
    expect([code, stdout]).to.deep.equal([1, `Added 498 tasks to "jobs".\n`]);
    expect(stderr).to.equal(
      "channelq: The disk is full. Perhaps added: line 6. Not added: lines 4, 501 to 600.\n",
    );
  });

  it("shows progress on a terminal, and at Ctrl-C says which lines are left", async () => {
    const stop = new AbortController();
    const onWrite = (text: string) => text.includes("Added 0 of 600 tasks") && stop.abort();
    const setting = { stdin: linesOf(range(600)), columns: 80, signal: stop.signal, onWrite };
    expect(await failure("add jobs", 1, setting)).to.match(
      /\r +\rchannelq: Interrupted\. Not added: lines 501 to 600\.\n$/,
    );
    expect(await waiting()).to.deep.equal(range(500));
  });

  it("stops waiting for input at Ctrl-C", async () => {
    const stop = new AbortController();
    const stdin = new Readable({ read: () => stop.abort() });
    const stderr = await failure("add jobs", 1, { stdin, signal: stop.signal });
    expect(stderr).to.include("Nothing was added");
  });
});
