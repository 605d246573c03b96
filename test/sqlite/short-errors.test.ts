import { expect } from "chai";
import { NonRetryableError } from "channelq";
import { decodeThrown, encodeThrown } from "../../lib/core/values/thrown.js";
import { shortenError } from "../../lib/sqlite/tasks/short-errors.js";

describe("an error that is shortened for a nearly full disk", () => {
  it("stays a NonRetryableError", () => {
    const long = Object.assign(new NonRetryableError("x".repeat(5000)), { name: "CardDeclined" });
    const short = decodeThrown(shortenError(encodeThrown(long)));
    expect(short).to.be.instanceOf(NonRetryableError);
    expect(short).to.include({ name: "CardDeclined", message: "x".repeat(200) });
  });
});
