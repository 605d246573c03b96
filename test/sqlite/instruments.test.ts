import { expect } from "chai";
import { useDashboards } from "../dashboard/support.js";
import { baggageValue, inSpan, pathsOf, useSdk, withBaggage } from "../otel/support.js";
import { fail, next, reasonOf, untilAborted } from "../support/index.js";
import { rest, useFile } from "./support.js";

describe("instruments on a file", () => {
  const { open } = useDashboards();
  const file = useFile();
  const sdk = useSdk();

  it("continue a trace after a restart, and mark the attempt that a close interrupted", async () => {
    sdk.watch(file.open());
    const jobs = file.manager.channel("jobs", { handler: (_, context) => untilAborted(context) });
    await withBaggage("ann", () => inSpan("request", () => jobs.push(1, { name: "a" })));
    await rest();
    await file.close();
    sdk.watch(file.open());
    const { result } = await next(
      file.manager.channel("jobs", { handler: baggageValue }),
      "success",
    );
    await rest();
    expect([result, pathsOf(sdk.spans())]).to.eql(["ann", ["request > a", "request > a"]]);
    const outcomes = sdk.attempts().map(({ attributes }) => attributes["channelq.outcome"]);
    expect(outcomes).to.eql(["interrupted", "succeeded"]);
  });

  it("show stored tasks and failures on the dashboard, which can cancel one", async () => {
    await file.channel().push({ secret: 1 }, { id: "stored", delay: 60_000 });
    await file.close();
    const { manager, state, keyOf, act } = await open({ authorize: () => true }, file.open());
    await reasonOf(manager.channel("jobs", { handler: () => fail() }).enqueue(1));
    const shown = await state(await keyOf("jobs"));
    expect(shown).to.include({ isShared: true });
    expect(shown.failures.map(({ outcome }) => outcome)).to.eql(["Error"]);
    expect(JSON.stringify(shown)).to.include("stored").and.not.include("secret");
    await act("cancel", "stored");
    expect(await manager.get("stored")).to.include({ state: "cancelled" });
  });

  it("show a channel that no code opens any more, whose tasks can be cancelled", async () => {
    const old = file.channel();
    for (const id of ["kept", "stranded"]) await old.push(id, { id });
    await file.close();
    const { manager, state, keyOf, act } = await open({ authorize: () => true }, file.open());
    expect(JSON.stringify(await state(await keyOf("jobs")))).to.include("stranded");
    await act("cancel", "stranded");
    expect(manager.has("jobs")).to.equal(false);
    const jobs = manager.channel("jobs", { handler: String });
    await jobs.onIdle();
    expect(await jobs.stats()).to.include({ succeeded: 1, cancelled: 1 });
  });
});
