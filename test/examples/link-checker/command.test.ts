import { join } from "node:path";
import { expect } from "chai";
import { readArguments } from "../../../examples/link-checker/arguments.js";
import { openSite } from "../../../examples/link-checker/site.js";
import { UsageError } from "../../../examples/link-checker/usage-error.js";
import { gate, reasonOf } from "../../support/index.js";
import { linksTo, listed, page, redirect, runChecker, startChecker, useSites } from "./fixtures.js";

describe("the link checker's command", () => {
  const sites = useSites();

  it("checks the bundled site when given none, and exits 0", async () => {
    const { code, stdout, stderr } = await runChecker([]);
    expect(stdout.split("\n")).to.include.members([
      "redirect old-guide.html -> guide.html",
      "retry    flaky.html (503 Service Unavailable)",
      "ok       flaky.html",
      "ok       slow.html",
    ]);
    expect(listed(stdout, "broken link").join()).to.match(/^guide.html:\d+ -> missing.html \(404/);
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: "" });
  });

  it("fails on a warning only under --strict", async () => {
    const html = `<a name="é"></a>${linksTo("#%C3%A9", "#top", "#", "#/route", "#nowhere")}`;
    const file = join(sites.folder({ "a.html": html }), "a.html");
    const [usual, strict] = await Promise.all([runChecker([file]), runChecker([file, "--strict"])]);
    expect(listed(usual.stdout, "warning")).to.deep.equal([
      "a.html:1 -> #nowhere (no such anchor)",
    ]);
    expect([usual.code, strict.code]).to.deep.equal([0, 1]);
  });

  it("redraws a status line on a terminal, and clears it before the summary", async () => {
    const asTerminal = "--import=data:text/javascript,process.stdout.isTTY=true";
    const folder = sites.folder({ "a.html": "" });
    const { stdout } = await runChecker([folder], { TERM: "xterm" }, [asTerminal]);
    expect(stdout).to.include("\r\u001b[2K0 ok, 0 failed, 0 fetching, 1 queued");
    expect(stdout.split("\r\u001b[2K").at(-1)).to.match(/^\nChecked 1 page,/);
  });

  it("prints what it has on Ctrl-C, even if the signal comes twice", async () => {
    const hanging = gate();
    const site = await sites.server({
      "/": page(linksTo("gone", "hangs", "waits")),
      "/hangs": () => hanging.open(),
    });
    const { child, printed, ended } = startChecker([site.origin, "--concurrency=1"]);
    await hanging.opened;
    child.kill("SIGINT");
    await printed("Stopping");
    child.kill("SIGINT");
    const { code, stdout, stderr } = await ended;
    expect(stdout).to.include("this report is partial. URLs left: 2.");
    expect(listed(stdout, "broken link")).to.deep.equal([
      `${site.origin}/:1 -> gone (404 Not Found)`,
    ]);
    expect({ code, stderr }).to.deep.equal({ code: 130, stderr: "" });
    expect(site.hits("/waits")).to.equal(0);
  });

  it("says in one line why it can't begin at a URL", async () => {
    const down = await sites.server({});
    const moved = await sites.server({ "/": redirect(down.origin) });
    down.close();
    const [unreachable, elsewhere] = await Promise.all([
      runChecker([down.origin, "--attempts=1"]),
      runChecker([moved.origin]),
    ]);
    expect(unreachable.stderr).to.match(/^link-checker: Cannot check .* ECONNREFUSED .*\n$/);
    expect(elsewhere.stderr).to.include(`redirects to another origin; try ${down.origin}/\n`);
    expect([unreachable.code, elsewhere.code]).to.deep.equal([2, 2]);
  });

  it("answers a bad argument with one line, and --help with the options", async () => {
    const [bad, help] = await Promise.all([runChecker(["--rate", "a\nb"]), runChecker(["--help"])]);
    expect(bad).to.deep.equal({
      code: 2,
      stdout: "",
      stderr: 'link-checker: Expected --rate to be a positive number, got "a\\u000ab"\n',
    });
    expect(help.code).to.equal(0);
    expect(help.stdout).to.include("--rate N").and.include("--concurrency N");
  });

  it("names the option that is wrong", () => {
    for (const [args, message] of [
      ["--rate 0", '--rate to be a positive number, got "0"'],
      ["--rate -1", '--rate to be a positive number, got "-1"'],
      ["--concurrency 1.5", '--concurrency to be a positive whole number, got "1.5"'],
      ["--timeout", "--timeout needs a value"],
      ["--strict=no", "--strict takes no value"],
      ["--fast", "Unknown option --fast"],
      ["a b", "Expected one site, got 2"],
    ]) {
      expect(() => readArguments(args.split(" "))).to.throw(UsageError, message);
    }
  });

  it("names what is wrong with a site", async () => {
    const folder = sites.folder({ "notes.txt": "" });
    for (const [given, message] of [
      ["", "an empty argument"],
      ["ftp://127.0.0.1/", "http:// or https:// URL"],
      ["http://", "http:// or https:// URL"],
      ["http://ann:secret@127.0.0.1/", "password in the URL"],
      [join(folder, "nowhere"), "No such folder"],
      [join(folder, "notes.txt"), "Expected a folder or an HTML file"],
      [folder, "No HTML files"],
    ]) {
      const error = await reasonOf(openSite(given));
      expect(error).to.be.instanceOf(UsageError);
      expect(error.message).to.include(message);
    }
  });
});
