import { existsSync } from "node:fs";
import { expect } from "chai";
import { table } from "../../lib/cli/text/table.js";
import { cut, widthOf, wrap } from "../../lib/cli/text/width.js";
import { useFile } from "../sqlite/support.js";
import { reasonOf } from "../support/index.js";
import { commandLine } from "./support.js";

describe("what the command line prints", () => {
  const file = useFile();
  const { call, ok, json } = commandLine(() => ["--store", file.path]);

  /** Stores a failed task that has the text wherever users can put one. */
  async function failWith(text: string) {
    const handler = (_, ctx) =>
      ctx.step(text, () => Promise.reject(new Error(text, { cause: new Error(text) })));
    const channel = file.open().channel(text, { handler });
    await reasonOf(channel.enqueue({ [text]: text }, { id: text, name: text, group: text }));
    await file.close();
    return [["stats"], ["health"], ["list", text, "--state", "failed"], ["get", text]];
  }

  it("has users' control characters escaped, in tables, errors and JSON", async () => {
    const text = "a\x1b[2J\r\n\x07\x7f\x9b\u202e\u2066\u2028z";
    const escaped = String.raw`a\u001b[2J\r\n\u0007\u007f\u009b\u202e\u2066\u2028z`;
    for (const words of [...(await failWith(text)), ["cancel", text], ["pause", "other"], [text]]) {
      for (const flags of [[], ["--json"]]) {
        const { stdout, stderr } = await call([...words, ...flags]);
        expect(stdout + stderr, String(words)).to.include(escaped);
        expect(stdout + stderr).to.match(/^[ -~\n]*$/);
      }
    }
    expect(JSON.parse(await ok(["get", text, "--json"])).data).to.deep.equal({ [text]: text });
  });

  it("fits a terminal, with long names and wide characters", async () => {
    const text = "注文の確認メール👩‍👩‍👧".repeat(4);
    for (const words of [...(await failWith(text)), ["cancel", text]]) {
      const { stdout, stderr } = await call(words, { columns: 80 });
      const lines = (stdout + stderr).split(/[\r\n]/);
      expect(Math.max(...lines.map(widthOf)), String(words)).to.be.within(20, 80);
    }
  });

  it("has a form for the stored values that JSON lacks", async () => {
    const data = [2n ** 64n, new Map([["a", 1]]), new Set([2]), NaN, Uint8Array.of(3), new Date(0)];
    await file.channel().push(data, { id: "odd" });
    await file.close();
    expect((await json("get odd")).data).to.deep.equal([
      ...["18446744073709551616", [["a", 1]], [2], "NaN", [3], "1970-01-01T00:00:00.000Z"],
    ]);
  });

  it("includes progress only on a terminal, and only on standard error", async () => {
    await failWith("jobs");
    const { stdout, stderr } = await call("rerun --channel jobs --all", { columns: 80 });
    expect(stdout).to.equal(`Reran 1 failed task of "jobs".\n`);
    expect(stderr).to.match(/\rReran 0 of 1 failed task\r +\r$/);
  });

  it("comes after the store is closed, so that a pager can't hold it open", async () => {
    await failWith("jobs");
    const logs: boolean[] = [];
    await ok("get jobs", { onWrite: () => logs.push(existsSync(`${file.path}-wal`)) });
    expect(logs).to.deep.equal([false]);
  });
});

describe("the command line's tables", () => {
  it("measure text by columns, and split no character", () => {
    const texts = ["abc", "日本", "ｱｲ", "e\u0301", "👩‍👩‍👧", "🇯🇵", "❤️", "한글"];
    expect(texts.map(widthOf)).to.deep.equal([3, 4, 2, 1, 2, 2, 2, 4]);
    expect([cut("日本語", 6), cut("日本語", 4), cut("👩‍👩‍👧👩‍👩‍👧", 3)]).to.deep.equal([
      ...["日本語", "日…", "👩‍👩‍👧…"],
    ]);
    expect(wrap("one two 日本語日本語", 7)).to.deep.equal(["one two", "日本語", "日本語"]);
  });

  it("cut prose, drop empty columns, and give a long name a line of its own", () => {
    const columns = [{ title: "ID" }, { title: "NONE" }, { title: "DATA", kind: "prose" }] as const;
    const rows = [
      ["日本", undefined, "x".repeat(50)],
      ["y".repeat(30), undefined, "short"],
    ];
    expect(table(columns, rows, 30)).to.deep.equal([
      "ID    DATA",
      `日本  ${"x".repeat(23)}…`,
      "y".repeat(30),
      "      short",
    ]);
  });

  it("put an error below its row if it doesn't fit beside it", () => {
    const columns = [{ title: "ID" }, { title: "AT" }, { title: "ERROR", kind: "remark" }] as const;
    const rows = [["1", "now", "the relay is down"]];
    expect(table(columns, rows, 30)).to.deep.equal([
      "ID  AT   ERROR",
      "1   now  the relay is down",
    ]);
    expect(table(columns, rows, 20)).to.deep.equal(["ID  AT", "1   now", "  the relay is down"]);
  });
});
