import { expect } from "chai";
import { Mailbox } from "channelq";
import { watch } from "../channel/support.js";
import { traced } from "../policy/traced.js";
import { takes, useFakeClock } from "../support/index.js";

describe("a pipe whose functions return promises", () => {
  const clock = useFakeClock();

  it("keeps the order of its results, and isn't idle or closed before they arrive", async () => {
    const { manager, channel, pushEach } = traced({ concurrency: 3 });
    const map = (name: string) => (name === "b" ? name : takes(name === "a" ? 30 : 10, name));
    const mailbox = channel.pipe(new Mailbox<string>(), { map });
    pushEach("abc");
    const closed = watch(manager.close());
    await clock.tick(29);
    expect([mailbox.size, channel.isIdle, closed.state]).to.eql([0, false, "pending"]);
    await clock.tick(1);
    expect([mailbox.take(3), closed.state]).to.eql([["a", "b", "c"], "resolved"]);
  });

  it("holds its source back while they are behind, and says so", async () => {
    const { channel, pushEach, starts } = traced();
    channel.pipe(new Mailbox<string>(), { filter: () => takes(10, false) });
    const [, second] = pushEach("abc");
    await clock.tick(5);
    expect(channel.explain(second.id)).to.include({ reason: "downstream" });
    await clock.tick(25);
    expect([starts, channel.isIdle]).to.eql([["a@0", "b@10", "c@20"], true]);
  });

  it("drops nothing at a full target", async () => {
    const { channel, pushEach } = traced({ concurrency: 3 });
    const mailbox = channel.pipe(new Mailbox<string>({ capacity: 1 }), {
      map: async (name) => name,
    });
    pushEach("abcd");
    await clock.tick(1);
    const names = [
      await mailbox.pop(),
      await mailbox.pop(),
      await mailbox.pop(),
      await mailbox.pop(),
    ];
    expect(names.join("")).to.equal("abcd");
  });
});
