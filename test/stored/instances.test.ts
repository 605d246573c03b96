import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { transformSync } from "esbuild";
import ts from "typescript";
import { Values } from "../../lib/core/values/values.js";

const withTypeScript = (source: string) => ts.transpile(source, { target: ts.ScriptTarget.ES2021 });
const withEsbuild = (options) => (source: string) => transformSync(source, options).code;

const COMPILERS = {
  "as written": (source: string) => source,
  minified: withEsbuild({ minify: true }),
  "compiled by TypeScript for ES2021": withTypeScript,
  "compiled by esbuild for ES2021": withEsbuild({ target: "es2021" }),
};

const LOSSY = [
  "class A { #n = 1; open = 2; read() { return this.#n } }",
  "class A {\n  // The count.\n  #n\n  read() { return this.#n }\n}",
  "class A { read() { return this.#$size } #$size }",
  "class Base { #n = 1; read() { return this.#n } } class A extends Base { open = 2 }",
  "class Base { get n() { return 1 } } class A extends Base { open = 2 }",
  "function A() {} Object.defineProperty(A.prototype, 'n', { get: () => 1 })",
];

const WHOLE = [
  "class A { static #made = 0; n = ++A.#made; static get made() { return A.#made } }",
  "class A { n = this.#first(); #first() { return 1 } }",
  "class A { n = 1; css() { return `a {\n#main;\n color: #fff; }` } }",
  "class A { n = 1; set half(n) { this.n = 2 * n } get [Symbol.toStringTag]() { return 'A' } }",
  "class Base { get n() { return 0 } } class A extends Base { constructor() { super(); Object.defineProperty(this, 'n', { value: 1, enumerable: true }) } }",
];

for (const [how, compile] of Object.entries(COMPILERS)) {
  describe(`storing an instance of a class that is ${how}`, () => {
    const write = (source: string) =>
      new Values("a test", 1000).write(runInNewContext(`${compile(source)}; new A()`), "data");

    it("is refused if it has a private field or a getter", () => {
      for (const source of LOSSY) expect(() => write(source), source).to.throw("would be lost");
    });

    it("passes if only its methods or static members are private", () => {
      for (const source of WHOLE) expect(write(source), source).to.equal('{"n":1}');
    });
  });
}
