import { expect } from "chai";
import { answer, inTurn, linksTo, listed, page, redirect } from "./fixtures.js";
import { runChecker, useSites } from "./fixtures.js";

describe("the link checker on a live site", () => {
  const sites = useSites();
  type Server = Awaited<ReturnType<typeof sites.server>>;
  let site: Server, other: Server, code: unknown, stdout: string, broken: string[];

  before(async () => {
    other = await sites.server({});
    const chain = Array.from({ length: 40 }, (_, n) => [`/hop${n}`, redirect(`/hop${n + 1}`)]);
    const html = [
      linksTo("a", "/a#here", "./%61", "/moved", "/moved-too#nowhere", "/café", "/caf%c3%a9"),
      linksTo("/away", `${other.origin}/x`, `${other.origin}/x#y`, "mailto:ann@example.com"),
      linksTo("/flaky", "/reset", "/video", "/to-unicode"),
      linksTo("/gone", "/to-gone", "/loop", "/hop0", "/down", "/later", "/lost", "http://["),
      linksTo("/\u001b[2J\u009b\u202e"),
    ];
    site = await sites.server({
      "/": page(html.join("\n")),
      "/a": page(`<base href="/deep/"><p id="here">${linksTo("b", "/", "/gone")}`),
      "/deep/b": page(linksTo("../a")),
      "/caf%C3%A9": page(""),
      "/to-unicode": redirect(Buffer.from("/café").toString("latin1")),
      "/moved": redirect("/a"),
      "/moved-too": redirect("/moved"),
      "/away": redirect(`${other.origin}/y`),
      "/to-gone": redirect("/gone"),
      "/loop": redirect("/loop-back"),
      "/loop-back": redirect("/loop"),
      ...Object.fromEntries(chain),
      "/lost": answer(301),
      "/flaky": inTurn(answer(503), answer(500), page("")),
      "/reset": inTurn((request) => request.socket.destroy(), page("")),
      "/down": answer(502),
      "/later": answer(429, { "retry-after": "3600" }),
      // It never ends, so a checker that downloaded it would time out.
      "/video": (_request, response) =>
        response.writeHead(200, { "content-type": "video/mp4" }).write(linksTo("/not-a-link")),
    });
    ({ code, stdout } = await runChecker([site.origin]));
    broken = listed(stdout.replaceAll(site.origin, ""), "broken link");
  });

  it("ends with each broken link, its page and its line, and exits 1", () => {
    expect(broken).to.deep.equal([
      "/:4 -> /gone (404 Not Found)",
      "/:4 -> /to-gone (redirects to /gone: 404 Not Found)",
      "/:4 -> /loop (redirect loop)",
      "/:4 -> /hop0 (too many redirects)",
      "/:4 -> /down (502 Bad Gateway)",
      "/:4 -> /later (429 Too Many Requests, asks for a wait of 3600 s)",
      "/:4 -> /lost (301 redirect without a valid Location)",
      "/:4 -> http://[ (not a valid URL)",
      "/:5 -> /\\u001b[2J\\u009b\\u202e (404 Not Found)",
      "/a:1 -> /gone (404 Not Found)",
    ]);
    expect(code).to.equal(1);
  });

  it("fetches a URL once, however it is spelled or redirected to", () => {
    const retried = ["/flaky", "/reset", "/down"];
    const others = site.requests.filter((path) => !retried.includes(path));
    expect(others).to.deep.equal([...new Set(others)]);
    expect(others).to.include.members(["/a", "/deep/b", "/caf%C3%A9"]).and.not.include("/%61");
  });

  it("counts other origins, and fetches them neither by link nor by redirect", () => {
    expect(other.requests).to.deep.equal([]);
    expect(stdout).to.include("2 external URLs not fetched");
  });

  it("retries only failures that may pass", () => {
    const paths = ["/flaky", "/reset", "/down", "/gone", "/later"];
    expect(paths.map(site.hits)).to.deep.equal([3, 2, 3, 1, 1]);
  });

  it("gives up after twenty redirects", () => {
    expect(["/hop20", "/hop21"].map(site.hits)).to.deep.equal([1, 0]);
  });

  it("doesn't download what isn't HTML", () => {
    expect(stdout).to.include(`ok       ${site.origin}/video\n`);
    expect(site.hits("/not-a-link")).to.equal(0);
  });

  it("warns of a missing anchor, also behind a redirect", () => {
    expect(listed(stdout, "warning")).to.deep.equal([
      `${site.origin}/:1 -> /moved-too#nowhere (no such anchor)`,
    ]);
  });

  it("prints plain lines, with no control character from a page", () => {
    expect(stdout.replaceAll("\n", "")).not.to.match(/[\p{Cc}\u202e]/u);
  });
});
