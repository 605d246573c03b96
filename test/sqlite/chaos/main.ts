import { expect } from "chai";
import { chaos } from "./chaos.js";
import { UNHARMED } from "./verdict.js";

const seed = Number(process.env.CHAOS_SEED ?? 1);
const figures = await chaos({ tasks: 10_000, kills: 50, seed });
console.table(figures);
expect(figures).to.include(UNHARMED);
expect(figures.ranAgain).to.be.above(0);
