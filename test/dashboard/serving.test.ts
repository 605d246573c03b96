import { ConfigError, QueueManager } from "channelq";
import { dashboard } from "channelq/dashboard";
import { expect } from "chai";
import express from "express";
import { gate, settle } from "../support/index.js";
import { request, stateAt, throwing, useDashboards } from "./support.js";

describe("the dashboard's handler", () => {
  const { open, listen } = useDashboards();

  it("refuses what is not a manager, and bad options", () => {
    const manager = new QueueManager();
    expect(() => dashboard(manager.channel())).to.throw(ConfigError, /"manager" to be a Queue/);
    expect(() => dashboard(manager, { authorize: true })).to.throw(ConfigError, /"authorize"/);
    expect(() => dashboard(manager, { authorise() {} })).to.throw(/Did you mean "authorize"/);
  });

  it("serves one page under a policy of hashes, with uPlot's licence", async () => {
    const { status, headers, body } = await request(`${(await open()).url}any/path`);
    expect(status).to.equal(200);
    expect(headers["content-security-policy"])
      .to.match(/^default-src 'none'; script-src 'sha256-[^ ]+'; style-src 'sha256-[^ ]+';/)
      .and.not.include("unsafe");
    expect(headers).to.include({
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
    });
    expect(body).to.include("Leon Sorokin").and.include("Permission is hereby granted");
  });

  it("answers HEAD, and refuses other methods", async () => {
    const { url } = await open();
    expect(await request(url, "HEAD")).to.include({ status: 200, body: "" });
    const { status, headers } = await request(url, "OPTIONS");
    expect([status, headers.allow]).to.deep.equal([405, "GET, HEAD, POST"]);
  });

  for (const parsers of [[], [express.json(), express.raw({ type: () => true })]]) {
    it(`reads and acts under Express with ${parsers.length} body parsers`, async () => {
      const { manager, handler, keyOf } = await open({ authorize: () => true });
      const channel = manager.channel("a");
      const url = await listen(express().use("/admin/queues", ...parsers, handler));
      for (const [path, action] of [
        ["admin/queues", "pause"],
        ["admin/queues/", "resume"],
      ]) {
        expect((await stateAt(url + path)).channelCount).to.equal(1);
        const query = `?channelq=${action}&target=${await keyOf("a")}`;
        await request(url + path + query, "POST", { "x-channelq": "1" });
        expect(channel.isPaused).to.equal(action === "pause");
      }
    });
  }

  it("leaves alone a response that the app has already sent", async () => {
    const { handler } = await open();
    const url = await listen((incoming, response) => {
      handler(incoming, response);
      response.end("too slow");
    });
    expect((await request(url)).body).to.equal("too slow");
  });

  it("answers 503 once closed", async () => {
    const { handler, url } = await open();
    handler.close();
    expect(await request(url)).to.include({ status: 503, body: "This dashboard has been closed." });
  });
});

describe("the dashboard's actions", () => {
  const { open } = useDashboards();

  /** The status of an attempt to pause, which must agree with what happened. */
  async function tryPause(options: object, headersFor?: (url: URL) => object) {
    const { manager, url, act, keyOf } = await open(options);
    const channel = manager.channel("a");
    const { status, body } = await act("pause", await keyOf("a"), headersFor?.(new URL(url)));
    expect(channel.isPaused).to.equal(status === 200);
    expect(body).not.to.include("secret");
    return status;
  }

  it("are off by default", async () => {
    expect(await tryPause({})).to.equal(403);
  });

  it("need exactly true from authorize, at once or later", async () => {
    const refusing = [() => false, async () => false, () => "yes", () => undefined];
    const failing = [throwing(new Error("secret")), () => Promise.reject(new Error("secret"))];
    for (const authorize of [...refusing, ...failing]) {
      expect(await tryPause({ authorize })).to.equal(403);
    }
    expect(await tryPause({ authorize: async () => true })).to.equal(200);
    const authorize = ({ headers }) => headers.cookie === "admin";
    expect(await tryPause({ authorize }, () => ({ "x-channelq": 1, cookie: "admin" }))).to.equal(
      200,
    );
  });

  it("refuse other sites without asking authorize", async () => {
    let asked = 0;
    const options = { authorize: () => ++asked > 0 };
    for (const headers of [
      { "sec-fetch-site": "cross-site" },
      { "sec-fetch-site": "same-site" },
      { origin: "http://other.test" },
      { origin: "http://127.0.0.1:1" },
      { origin: "null" },
    ]) {
      expect(await tryPause(options, () => ({ "x-channelq": 1, ...headers }))).to.equal(403);
    }
    expect(await tryPause(options, ({ origin }) => ({ origin }))).to.equal(403);
    expect(asked).to.equal(0);
  });

  it("accept their own origin, also behind a proxy that changes the host", async () => {
    const options = { authorize: () => true };
    expect(await tryPause(options, ({ origin }) => ({ "x-channelq": 1, origin }))).to.equal(200);
    const proxied = {
      "x-channelq": 1,
      origin: "https://app.test",
      "sec-fetch-site": "same-origin",
    };
    expect(await tryPause(options, () => proxied)).to.equal(200);
  });

  it("never follow from a GET", async () => {
    const { manager, url, keyOf } = await open({ authorize: () => true });
    const channel = manager.channel("a");
    await request(`${url}?channelq=pause&target=${await keyOf("a")}`, "GET", { "x-channelq": 1 });
    expect(channel.isPaused).to.equal(false);
  });

  it("cancel a task, and say when there is nothing to act on", async () => {
    const { manager, act } = await open({ authorize: () => true });
    const task = manager.channel().push(() => gate().opened, { id: "a&b=?/é" });
    await settle();
    expect((await act("cancel", task.id)).status).to.equal(200);
    expect(task.error.message).to.equal("Cancelled: from the dashboard");
    expect((await act("cancel", task.id)).status).to.equal(404);
    expect((await act("resume", "unknown")).status).to.equal(404);
    expect((await act("close", "unknown")).status).to.equal(400);
  });
});
