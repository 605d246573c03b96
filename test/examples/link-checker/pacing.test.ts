import { QueueManager } from "channelq";
import { expect } from "chai";
import { readArguments } from "../../../examples/link-checker/arguments.js";
import { statusOf } from "../../../examples/link-checker/check.js";
import { crawl } from "../../../examples/link-checker/crawl.js";
import { retryAfter } from "../../../examples/link-checker/failures.js";
import { openSite } from "../../../examples/link-checker/site.js";
import type { Visit } from "../../../examples/link-checker/visit.js";
import type { Route } from "../../../examples/loopback.js";
import { gate, settle } from "../../support/index.js";
import { answer, inTurn, linksTo, page, useSites } from "./fixtures.js";

// These use real sockets, and so real time. They assert only least waits, which load can't break.
describe("the link checker's pacing", () => {
  const sites = useSites();

  async function start(routes: Record<string, Route>, ...args: string[]) {
    const times: Record<string, number[]> = {};
    const timed = Object.entries(routes).map(([path, route]): [string, Route] => [
      path,
      (request, response) => {
        (times[path] ??= []).push(performance.now());
        return route(request, response);
      },
    ]);
    const { origin } = await sites.server(Object.fromEntries(timed));
    const manager = new QueueManager();
    const visits: Visit[] = [];
    const fetches = crawl(manager, await openSite(origin), readArguments(args), (visit) => {
      visits.push(visit);
    });
    return { fetches, times, visits, finished: manager.onIdle() };
  }

  it("keeps to --concurrency", async () => {
    const [bothArrived, release] = [gate(), gate()];
    const held: Route = async (request, response) => {
      await release.opened;
      page("")(request, response);
    };
    const route = inTurn(held, (...args) => (bothArrived.open(), held(...args)));
    const routes = { "/": page(linksTo("a", "b", "c")), "/a": route, "/b": route, "/c": route };
    const { fetches, visits, finished } = await start(routes, "--concurrency", "2");
    await bothArrived.opened;
    await settle();
    expect(fetches.stats()).to.include({ running: 2, waiting: 1 });
    release.open();
    await finished;
    expect(visits).to.have.length(4);
  });

  it("spaces requests by --rate, redirects too", async () => {
    const { times, finished } = await start(
      {
        "/": page(linksTo("a", "b")),
        "/a": page(""),
        "/b": answer(301, { location: "/c" }),
        "/c": page(""),
      },
      "--rate=10",
    );
    await finished;
    expect(times["/c"][0] - times["/"][0]).to.be.at.least(200);
  });

  const serverNow = "Sun, 06 Nov 1994 08:49:37 GMT";
  for (const value of ["1", "Sun, 06 Nov 1994 08:49:38 GMT"]) {
    it(`holds back every request for Retry-After: ${value}`, async () => {
      const busy = inTurn(answer(429, { "retry-after": value, date: serverNow }), page(""));
      const routes = { "/": page(linksTo("a", "b")), "/a": busy, "/b": page("") };
      const { times, visits, finished } = await start(routes, "--concurrency=1");
      await finished;
      const [refused, retried] = times["/a"];
      expect(Math.min(retried, times["/b"][0]) - refused).to.be.at.least(1000);
      expect(visits.map(({ kind }) => kind)).to.deep.equal(["page", "page", "page"]);
    });
  }

  it("holds up no other host for one host's 429, and says that it was asked to pause", async () => {
    const refusesOnce = inTurn(answer(429, { "retry-after": "120" }), page(""));
    const busy = await sites.server({ "/a": refusesOnce, "/b": page("") });
    const calm = await sites.server({ "/": page(linksTo("last")), "/last": page("") });
    const site = await openSite(calm.origin);
    site.starts.unshift(`${busy.origin}/a`, `${busy.origin}/b`);
    const manager = new QueueManager();
    const calmIsDone = gate();
    const fetches = crawl(manager, site, readArguments(["--concurrency=1"]), ({ url }) => {
      if (url.endsWith("/last")) calmIsDone.open();
    });

    await calmIsDone.opened;
    expect(busy.requests).to.deep.equal(["/a"]);
    expect(statusOf(fetches)).to.equal(
      "2 ok, 0 failed, 0 fetching, 2 queued (the server asked for a pause)",
    );

    fetches.group(new URL(busy.origin).host).resume();
    expect(statusOf(fetches)).not.to.include("pause");
    await manager.onIdle();
    expect(busy.requests).to.have.members(["/a", "/a", "/b"]);
  });

  it("reads all three forms of HTTP date, and ignores what is neither a date nor seconds", () => {
    const wait = (value: string) =>
      retryAfter(new Headers({ "retry-after": value, date: serverNow }));
    expect(wait("Sunday, 06-Nov-94 08:49:40 GMT")).to.equal(3000);
    expect(wait("Sun Nov  6 08:49:40 1994")).to.equal(3000);
    for (const value of ["", "-5", "1.5", "soon", "Sunny", "Sat, 05 Nov 1994 08:49:40 GMT"]) {
      expect(wait(value), value).to.equal(0);
    }
  });

  it("tries a silent URL --attempts times, then reports that it timed out", async () => {
    const routes = { "/": () => undefined };
    const { fetches, visits, finished } = await start(routes, "--timeout=20", "--attempts=2");
    await finished;
    expect(fetches.stats().retries).to.equal(1);
    expect(visits[0]).to.include({ kind: "failure", reason: "timed out" });
  });
});
