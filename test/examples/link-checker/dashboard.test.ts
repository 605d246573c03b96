import { expect } from "chai";
import { readArguments } from "../../../examples/link-checker/arguments.js";
import { request, stateAt } from "../../dashboard/support.js";
import { gate } from "../../support/index.js";
import { linksTo, page, startChecker, useSites } from "./fixtures.js";

describe("the link checker's --dashboard", () => {
  const sites = useSites();

  /** Stops at a request that the test must answer. */
  async function startWatched() {
    const reached = gate();
    const site = await sites.server({
      "/": page(linksTo("slow", "gone")),
      "/slow": (_request, response) => reached.open(response),
    });
    const checker = startChecker([site.origin, "--dashboard", "--concurrency=1"]);
    const printed = await new Promise<string>((resolve) =>
      checker.child.stdout.once("data", resolve),
    );
    const [, url] = /^Dashboard: (http:\/\/127\.0\.0\.1:\d+\/)$/m.exec(printed);
    return { ...checker, url, site, slow: await reached.opened };
  }

  it("shows the crawl live, stays afterwards, and exits with the crawl's code", async () => {
    const { child, printed, ended, url, site, slow } = await startWatched();
    const during = await stateAt(url);
    expect(during.running.map(({ name }) => name)).to.deep.equal([`${site.origin}/slow`]);
    expect(during.waiting.map(({ name }) => name)).to.deep.equal([`${site.origin}/gone`]);
    expect((await request(url, "GET", { host: "other.test:80" })).status).to.equal(403);

    slow.end();
    await printed("until Ctrl-C");
    expect((await stateAt(url)).failures[0].outcome).to.include("404");
    child.kill("SIGINT");
    expect(await ended).to.include({ code: 1, stderr: "" });
  });

  it("ends at the first Ctrl-C during the crawl", async () => {
    const { child, ended } = await startWatched();
    child.kill("SIGINT");
    const { code, stdout } = await ended;
    expect(code).to.equal(130);
    expect(stdout).not.to.include("until Ctrl-C");
  });

  it("slows only the bundled site, and only without --rate", () => {
    const rates = [[], ["--rate=9"], ["./public"]].map(
      (more) => readArguments(["--dashboard", ...more]).rate,
    );
    expect(rates).to.deep.equal([0.4, 9, undefined]);
  });
});
