import { expect } from "chai";
import { Holds } from "../../lib/outbox/holds.js";
import { range, useFakeClock } from "../support/index.js";

describe("an outbox's holds", () => {
  const clock = useFakeClock();

  it("double while a channel takes nothing, up to a second, and begin anew when it takes some", () => {
    const holds = new Holds();
    const durations = range(10).map((n) => {
      holds.hold("full", n === 9);
      const { timeLeft } = holds;
      holds.release();
      expect(holds.channels).to.deep.equal(["full"]);
      clock.skip(timeLeft);
      holds.release();
      return timeLeft;
    });
    expect(durations).to.deep.equal([10, 20, 40, 80, 160, 320, 640, 1000, 1000, 10]);
  });

  it("leave every other turn to the channels that aren't held, and try each in its turn", () => {
    const holds = new Holds();
    const names = ["a", "b", "c"];
    for (const name of names) holds.hold(name, false);
    const tried = range(8).map(() => {
      clock.skip(5000);
      holds.release();
      const name = names.find((each) => !holds.channels.includes(each));
      if (name !== undefined) holds.hold(name, false);
      return name ?? "-";
    });
    expect(tried.join("")).to.equal("a-b-c-a-");
  });
});
