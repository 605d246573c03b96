import { expect } from "chai";
import { chaos, UNHARMED } from "./chaos.js";

const figures = await chaos({ tasks: 10_000, kills: 20 });
console.table(figures);
expect(figures).to.include(UNHARMED);
