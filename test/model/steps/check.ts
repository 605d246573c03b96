/**
 * MODEL_RUNS sets the number of programs and MODEL_SEED the seed. A failure prints the shrunk program,
 * the rule that it broke and a trace. MODEL_SHRINK=0 skips shrinking, and MODEL_PATH, with the `path`
 * of a failure, begins at that program.
 */
import fc from "fast-check";
import sinon from "sinon";
import { settle } from "../../support/index.js";
import { randomRuns } from "../../support/quick-run.js";
import { program } from "./program.js";

const seed = Number(process.env.MODEL_SEED ?? 1);

/** Declares the test, in which `run` gets each program. */
export function itKeepsTheRules(usualRuns: number, run: (program) => Promise<void>) {
  const numRuns = randomRuns(usualRuns);
  it(`keep the rules of steps (${numRuns} programs, seed ${seed})`, () =>
    fc.assert(fc.asyncProperty(program, run), {
      numRuns,
      seed,
      path: process.env.MODEL_PATH,
      endOnFailure: process.env.MODEL_SHRINK === "0",
      unbiased: true,
      includeErrorInReport: true,
    })).timeout(120_000 + 2000 * numRuns);
}

/** Lends `use` the part of a world that a fake clock gives. A quiet moment takes `quietTurns`. */
export async function withFakeClock(quietTurns: number, use: (timing, clock) => Promise<void>) {
  // The default sandbox would keep every program's clock until the end.
  const sandbox = sinon.createSandbox();
  const toFake = ["setTimeout", "clearTimeout", "performance", "Date"] as const;
  const clock = sandbox.useFakeTimers({ now: 1_800_000_000_000, toFake: [...toFake] });
  // Mocha lifts the limit, and long stacks for the many expected errors are slow to make.
  sandbox.replace(Error, "stackTraceLimit", 4);
  async function pass(time: number, turns = quietTurns) {
    clock.tick(time);
    for (let turn = 0; turn < turns; turn++) {
      await settle();
      clock.tick(0);
    }
  }
  try {
    await use({ hasFakeClock: true, patience: 1000, pass }, clock);
  } finally {
    sandbox.restore();
  }
}
