import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { decodeThrown, encodeThrown } from "../../lib/core/values/thrown.js";
import { fail, range } from "../support/index.js";

describe("a stored error", () => {
  const copy = (thrown) => decodeThrown(encodeThrown(thrown));
  const messagesOf = ({ errors }) => errors.map((error) => error.message ?? error);

  it("keeps the errors of an AggregateError that is a cause, as in a failed fetch", () => {
    const cause = Object.assign(new AggregateError([new Error("::1"), new Error("127.0.0.1")]), {
      code: "ECONNREFUSED",
    });
    const back = copy(new TypeError("fetch failed", { cause })).cause;
    expect(back).to.be.instanceOf(AggregateError).and.include({ code: "ECONNREFUSED" });
    expect(messagesOf(back)).to.deep.equal(["::1", "127.0.0.1"]);
  });

  it("keeps those of a subclass, of another realm, and of a library's own kind", () => {
    const subclass = runInNewContext(
      "new (class extends AggregateError { name = 'Many' })([new Error('a')])",
    );
    const own = Object.assign(new Error(), { name: "Many", errors: [new Error("a")] });
    for (const back of [subclass, own].map(copy)) {
      expect([back.name, messagesOf(back)]).to.deep.equal(["Many", ["a"]]);
    }
  });

  it("keeps a field named errors that is JSON as a field", () => {
    const back = copy(Object.assign(new Error("invalid"), { errors: [{ path: "name" }] }));
    expect({ ...back }).to.deep.equal({ errors: [{ path: "name" }] });
    expect(back).not.to.be.instanceOf(AggregateError);
  });

  it("keeps 32 inner errors in all, and says how many more there were", () => {
    const many = new AggregateError(range(1000).map((index) => new Error(String(index))));
    expect(messagesOf(copy(many))).to.eql([...range(32).map(String), "968 more, not stored"]);
    const round = new AggregateError([]);
    round.errors.push(round, round, round);
    expect(encodeThrown(round).match(/"stack"/g)).to.have.length.within(5, 33);
  });

  it("keeps what its getters give, and survives one that throws", () => {
    class HttpError extends Error {
      #status = 503;
      get status() {
        return this.#status;
      }
      get body() {
        return fail();
      }
    }
    const back = copy(new HttpError("down"));
    expect([back.message, { ...back }]).to.deep.equal(["down", { status: 503 }]);
  });

  it("reads an AggregateError of release 0.1, which has no errors", () => {
    const stored = '{"name":"AggregateError","message":"all","stack":"s","fields":{"code":1}}';
    const back = decodeThrown(stored);
    expect(back).to.include({ name: "AggregateError", message: "all", stack: "s", code: 1 });
    expect(back).to.be.instanceOf(Error).and.not.have.property("errors");
  });
});
