/** `npm run test:chaos:processes -- [kills] [forgetful] [mixed] [mixed-forgetful]` */
import { expect } from "chai";
import { chaos } from "./chaos.js";
import { UNHARMED } from "./verdict.js";

/** Milliseconds from a blow until a new owner has answered every worker. */
const LONGEST_TAKEOVER = 1000;
const RUNS = {
  kills: {},
  forgetful: { retention: 0 },
  mixed: { isMixed: true },
  "mixed-forgetful": { isMixed: true, retention: 0 },
};

const seed = Number(process.env.CHAOS_SEED ?? 1);
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(RUNS);
expect(Object.keys(RUNS), "the names of the runs").to.include.members(names);

const takeovers = [];
for (const name of names) {
  const figures = await chaos({ tasks: 20_000, blows: 30, seed, ...RUNS[name] });
  console.log(name, figures);
  expect(figures).to.include(UNHARMED);
  expect(figures.answeredAcrossABlow).to.be.above(0);
  takeovers.push(figures.longestTakeover);
}
// Times are judged last, so that a busy machine doesn't keep the other runs from being checked.
expect(Math.max(...takeovers), "the longest takeover").to.be.below(LONGEST_TAKEOVER);
