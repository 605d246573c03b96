import { QueueManager } from "channelq";
import { itKeepsTheRules, withFakeClock } from "./steps/check.js";
import { Driver } from "./steps/driver.js";

describe("random programs with steps", () => {
  itKeepsTheRules(120, (program) =>
    withFakeClock(4, (timing, clock) =>
      new Driver(program, {
        ...timing,
        restarts: [],
        open: () => new QueueManager(),
        channelOptions: { history: 10_000 },
        leftovers: () => (clock.countTimers() > 0 ? ["a timer"] : []),
      }).run(),
    ),
  );
});
