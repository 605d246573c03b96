import { once } from "node:events";
import { get, request } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { QueueError } from "channelq";
import { serve } from "../../../examples/loopback.js";
import { routes } from "../../../examples/webhooks/routes.js";
import type { Deliveries } from "../../../examples/webhooks/service.js";
import { clientOf, usePolling, useRig } from "./fixtures.js";

describe("examples/webhooks, answering", () => {
  const rig = useRig();
  const until = usePolling();
  const start = () => rig.service(`--file=${join(rig.newFolder(), "a.db")}`);

  it("says what is wrong with a body, and stores none of them", async () => {
    const service = await start();
    const bodies: [string | Buffer, number, string][] = [
      ["", 400, "not JSON"],
      ['{"type":', 400, "not JSON"],
      [Buffer.from('{"name":"é"}', "latin1"), 400, "UTF-8"],
      ["null", 400, "a JSON object"],
      ["[{}]", 400, "a JSON object"],
      ["{}".padEnd(65_537), 413, "65536 bytes"],
      ["{}".padEnd(5_000_000), 413, "65536 bytes"],
    ];
    for (const [body, status, message] of bodies) {
      const answer = await service.post("acme", body);
      expect(answer).to.include({ status }).and.have.property("error").that.includes(message);
    }
    const headers = { "content-type": "application/json", "content-length": 100 };
    const cut = request(`${service.origin}/customers/acme/events`, { method: "POST", headers });
    cut.write("{}", () => cut.destroy());
    await once(cut, "error");

    expect(await service.post("acme", '\ufeff{"last":1}'.padEnd(65_534))).to.include({
      status: 202,
    });
    const line = await until(() => service.lines.find((each) => each.startsWith("acme")));
    expect(line.trimEnd()).to.equal('acme took {"last":1}');
  });

  it("refuses other customers, types, paths, methods, cursors and sites", async () => {
    const { call, post, origin } = await start();
    const answers = await Promise.all([
      post("constructor"),
      call("POST", "/customers/acme/events", "{}", { "content-type": "text/plain" }),
      call("GET", "//"),
      call("GET", "/customers/acme/events"),
      call("POST", "/failures/%/resend"),
      call("GET", "/failures?after=nonsense"),
      call("POST", "/failures/1/resend", undefined, { origin: "http://other.test" }),
    ]);
    expect(answers.map(({ status }) => status)).to.eql([404, 415, 404, 405, 404, 400, 403]);
    const [foreign] = await once(get(origin, { headers: { host: "other.test" } }), "response");
    expect(foreign.resume().statusCode).to.equal(403);
  });

  it("serves the dashboard", async () => {
    const { origin } = await start();
    expect(await (await fetch(origin)).text()).to.include("<title>Webhooks");
    const state = await (await fetch(`${origin}/?channelq=state`)).text();
    expect(state).to.include('"deliveries"').and.include('"reports"');
  });

  it("prints an event's control characters as text", async () => {
    const { post, lines } = await start();
    await post("acme", '{\r\n"text":"\u009b2J\u202e"}');
    const line = await until(() => lines.find((each) => each.startsWith("acme")));
    expect(line).to.equal('acme took {\\u000d\\u000a"text":"\\u009b2J\\u202e"}');
  });

  it("answers 503 when the store refuses", async () => {
    const push = () => Promise.reject(new QueueError("ERR_QUEUE_SQLITE", "The disk is full"));
    const { origin, close } = await serve(routes({ push } as unknown as Deliveries, () => {}));
    rig.afterwards(close);
    expect(await clientOf(origin).post("acme")).to.eql({ status: 503, error: "The disk is full" });
  });
});
