import fc from "fast-check";

const KINDS = ["Date", "Map", "Set", "Buffer", "bigint", "number", "undefined", "Uint8Array", "?"];
const KEYS = [
  "$",
  "$$",
  "$$$",
  "v",
  "$v",
  "__proto__",
  "constructor",
  "toJSON",
  "",
  "\0",
  "\0$",
  "0",
];

const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.constantFrom(...KEYS, ...KINDS, " ", "\ud800", "$&", '{"$":"Date","v":null}'),
);
/** -0 comes back as 0, as in JSON. */
const number = (constraints) => fc.double(constraints).map((n) => n + 0);
const json = [
  text,
  fc.boolean(),
  fc.constant(null),
  number({ noNaN: true, noDefaultInfinity: true }),
];

const beyondJson = [
  fc.constantFrom(NaN, Infinity, -Infinity),
  fc.bigInt(),
  fc.date(),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.uint8Array().map((bytes) => bytes.buffer),
  fc.uint8Array().map((bytes) => new DataView(bytes.buffer)),
  ...[fc.int8Array(), fc.uint8ClampedArray(), fc.int16Array(), fc.uint16Array(), fc.int32Array()],
  ...[
    fc.uint8Array(),
    fc.uint32Array(),
    fc.float32Array(),
    fc.bigInt64Array(),
    fc.bigUint64Array(),
  ],
  fc.float64Array().map((floats) => floats.subarray(1)),
];

function valuesOf(leaves, more) {
  return fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(...leaves),
      fc.array(tie("value"), { maxLength: 4 }),
      fc.array(fc.tuple(text, tie("value")), { maxLength: 4 }).map(Object.fromEntries),
      fc.tuple(fc.constantFrom(...KINDS), tie("value")).map(([$, v]) => ({ $, v })),
      ...more(tie("value")),
    ),
  })).value;
}

/** Among them, keys and shapes that could be taken for a tag. */
export const plainValues = valuesOf(json, () => []);

export const everydayValues = valuesOf([...json, ...beyondJson], (value) => {
  const items = fc.array(fc.option(value, { nil: undefined }), { maxLength: 3 });
  return [
    items,
    items.map((each) => new Set(each)),
    items.map((each) => new Map(each.map((key, index) => [key, each.at(-index)]))),
  ];
});

export const seed = Number(process.env.VALUES_SEED ?? 1);

/** `deepStrictEqual` on Node 20 takes two invalid dates for different, and ignores order. */
export const SHOWN = { depth: Infinity, maxArrayLength: Infinity, maxStringLength: Infinity };
