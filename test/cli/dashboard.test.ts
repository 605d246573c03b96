import { expect } from "chai";
import { useFile } from "../sqlite/support.js";
import { gate } from "../support/index.js";
import { commandLine } from "./support.js";

describe("the command line's dashboard", () => {
  const file = useFile();
  const { ok, failure } = commandLine(() => ["--store", file.path]);

  beforeEach(async () => {
    await file.channel().push("private", { id: "task" });
    await file.close();
  });

  async function serving(flags: string[], use: (url: string) => Promise<void>) {
    const [printed, stop] = [gate<string>(), new AbortController()];
    const setting = { signal: stop.signal, onWrite: printed.open };
    const ending = ok(["dashboard", "--json", ...flags], setting);
    const { url } = JSON.parse(await Promise.race([printed.opened, ending]));
    await use(url).finally(() => stop.abort());
    await ending;
  }

  /** Whether the page at this address shows the task's data, and whether it cancels the task. */
  async function powersOf(url: string) {
    const shown = await (await fetch(`${url}?channelq=task&channelq-id=task`)).text();
    const init = { method: "POST", headers: { "x-channelq": "1" } };
    const { ok: acts } = await fetch(`${url}?channelq=cancel&target=task`, init);
    return { showsData: shown.includes("private"), acts };
  }

  it("is read-only and hides data by default", () =>
    serving([], async (url) => {
      expect(await powersOf(url)).to.deep.equal({ showsData: false, acts: false });
    }));

  for (const [flag, powers] of [
    ["--show-data", { showsData: true, acts: false }],
    ["--allow-actions", { showsData: false, acts: true }],
  ] as const) {
    it(`does more with ${flag}, but only for whoever has the whole address`, () =>
      serving([flag], async (url) => {
        expect(await powersOf(new URL(url).origin)).to.deep.equal({
          showsData: false,
          acts: false,
        });
        expect(await powersOf(url)).to.deep.equal(powers);
      }));
  }

  it("says that a port is in use", () =>
    serving([], async (url) => {
      const { port } = new URL(url);
      file.path += ".other";
      await file.open().close();
      expect(await failure(`dashboard --port ${port}`)).to.include(`port ${port}: it is in use`);
    }));
});
