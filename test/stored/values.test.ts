import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { ConfigError } from "channelq";
import fc from "fast-check";
import { readValue, Values } from "../../lib/core/values/values.js";
import { echo, fail, range, reasonOf } from "../support/index.js";
import { everydayValues, plainValues, seed, SHOWN } from "./arbitrary.js";

describe("stored values", () => {
  const write = (value) => new Values("a test", 2 ** 20).write(value, "data");
  const copy = (value) => readValue(write(value));

  it("come back as they went in", () => {
    const comesBack = (value) =>
      void expect(inspect(copy(value), SHOWN)).to.equal(inspect(value, SHOWN));
    fc.assert(fc.property(everydayValues, comesBack), { seed, numRuns: 3000 });
    expect(Object.keys(Object.prototype)).to.deep.equal([]);
  });

  it("are written as JSON writes them, if they are plain", () => {
    const isJson = (value) => void expect(write(value)).to.equal(JSON.stringify(value));
    fc.assert(fc.property(plainValues, isJson), { seed, numRuns: 3000 });
  });

  it("keep `__proto__` as a key beside a tag", () => {
    const back = copy(
      Object.assign(JSON.parse('{"__proto__":{"admin":true}}'), { at: new Date() }),
    );
    expect([back.admin, Object.keys(back)]).to.deep.equal([undefined, ["__proto__", "at"]]);
  });

  it("are known in another realm, and as subclasses", () => {
    const foreign = runInNewContext(
      "({ list: [new Date(1), new Map([[1, 2]]), Int8Array.of(3)] })",
    );
    expect(copy(foreign)).to.eql({ list: [new Date(1), new Map([[1, 2]]), Int8Array.of(3)] });
    expect(copy(new (class extends Set {})([1]))).to.deep.equal(new Set([1]));
  });

  it("take an instance as its toJSON, or else as its own fields", () => {
    class Row {
      id = 1n;
      [Symbol("internal")] = echo;
      save() {
        return fail();
      }
    }
    class Model {
      connection = echo;
      #at = new Date(1);
      get row() {
        return new Row();
      }
      toJSON() {
        return { row: this.row, at: this.#at };
      }
    }
    class Itself {
      n = 1;
      toJSON() {
        return this;
      }
    }
    const error = Object.assign(new RangeError("far"), { code: 7 });
    const given = [
      new Model(),
      new Itself(),
      new URL("http://a/"),
      { toJSON: () => 5 },
      Object("s"),
      error,
    ];
    expect(copy(given)).to.deep.equal([
      ...[{ row: { id: 1n }, at: new Date(1) }, { n: 1 }, "http://a/", 5, "s"],
      { name: "RangeError", message: "far", code: 7 },
    ]);
  });

  it("keep the cause, the inner errors and the getters of an error", () => {
    class HttpError extends Error {
      #status = 503;
      get status() {
        return this.#status;
      }
    }
    const reason = new AggregateError([new HttpError("down")], "all", { cause: "late" });
    const errors = [{ name: "Error", message: "down", status: 503 }];
    expect(copy({ reason })).to.deep.equal({
      reason: { name: "AggregateError", message: "all", cause: "late", errors },
    });
  });

  it("keep an error whose cause or getter can't be stored, with that part as text", () => {
    class Odd extends Error {
      get body() {
        return fail();
      }
      get root() {
        return this;
      }
    }
    const shared = { n: 1 };
    const http = new Error("500", { cause: { shared, response: new Response("") } });
    const back = copy({ http, odd: new Odd("odd"), shared });
    expect(back.http.cause).to.be.a("string").and.include("Response");
    expect(back.odd).to.have.keys("name", "message", "root");
    expect(back.odd.root).to.be.a("string").and.include("odd");
    expect(back.shared).to.deep.equal(shared);
  });

  it("refuse an error whose own field can't be stored, or whose cause is too large", () => {
    const retry = Object.assign(new Error("failed"), { cause: echo });
    expect(() => write(retry)).to.throw(ConfigError, "data.cause is a function");
    const large = new Error("failed", { cause: Buffer.alloc(9_000_000) });
    expect(() => write(large)).to.throw(ConfigError, '"maxPayload"');
  });

  it("take one of Node's own errors", async () => {
    const error = await reasonOf((async () => Buffer.alloc(-1))());
    expect(copy(error)).to.deep.equal({
      name: "RangeError",
      message: error.message,
      code: error.code,
    });
  });

  it("stay plain where an instance has no fields, or its toJSON gives nothing", () => {
    expect(write({ a: new (class {})(), b: { toJSON() {} } })).to.equal('{"a":{}}');
  });

  it("fill an array's holes, and take a large part more than once", () => {
    const part = { $: "x".repeat(2000) };
    expect(copy(new Array(2))).to.deep.equal([undefined, undefined]);
    expect(copy([part, 1n, part])).to.deep.equal([part, 1n, part]);
    expect(write([part, part])).to.equal(JSON.stringify([part, part]));
  });

  it("keep the numbers of a Float16Array where Node has none", () => {
    const Floats = globalThis.Float16Array ?? Float32Array;
    expect(readValue(' {"$":"Float16Array","v":[0.5]}')).to.deep.equal(Floats.of(0.5));
    expect(copy(Floats.of(0.5, NaN))).to.deep.equal(Floats.of(0.5, NaN));
  });

  it("are refused with the path of the cause", () => {
    const [map, endless] = [new Map(), { toJSON: () => [{ toJSON: endless.toJSON }] }];
    map.set("self", [map]);
    for (const [value, message] of [
      [
        new (class Job {
          run = echo;
        })(),
        "data.run is a function",
      ],
      [new Set([1, Symbol()]), "data[1] is a symbol"],
      [new Map([[echo, 1]]), "data.keys()[0] is a function"],
      [map, "data.get('self')[0] is a cycle"],
      [{ rows: Promise.resolve([]) }, "data.rows is an instance of Promise"],
      [[/a/, 1], "data[0] is an instance of RegExp"],
      [{ headers: new Headers() }, "data.headers is an instance of Headers"],
      [Object.assign([1], { "-1": 2 }), 'data["-1"] is a property of an array'],
      [{ a: { toJSON: () => fail("closed") } }, "data.a is unreadable: closed"],
      [Object.defineProperty({}, "b", { enumerable: true, get: fail }), "data.b is unreadable"],
      [
        new (class Cache extends Map {
          get hits() {
            return 1;
          }
        })(),
        'Cache, whose getter "hits"',
      ],
      [endless, "nested more than 500 deep"],
      [Buffer.alloc(900_000), '"maxPayload"'],
      [new Array(1e9), '"maxPayload"'],
    ]) {
      expect(() => write(value)).to.throw(ConfigError, message);
    }
  });

  it("are read at the deepest that they are written", () => {
    const deepest = range(499).reduce((inner) => new Map([[1, inner]]), new Set());
    expect(write(copy(deepest))).to.equal(write(deepest));
  });

  it("aren't guessed at, where a later release has tagged them", () => {
    expect(() => readValue(' {"$":"Temporal","v":1}')).to.throw('"Temporal"');
  });
});
