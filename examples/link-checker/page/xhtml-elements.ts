import { parseFragment, type DefaultTreeAdapterTypes as Tree } from "parse5";
import { SaxesParser } from "saxes";
import { HTML, isHtml, XLINK, type Element } from "./element.js";

/** XML has only five named entities, but under such a doctype browsers add those of HTML. */
const DOCTYPE_WITH_ENTITIES = /PUBLIC\s+["'][^"']*DTD (?:XHTML|MathML)/;
const ENTITY_DECLARATION = /<!ENTITY\s+([^\s%]+)\s+(["'])(.*?)\2/gs;

/** In document order. XML has its own rules: `<script/>` is closed, and `<A>` is no link. */
export function xhtmlElements(source: string, warn: (warning: string) => void): Element[] {
  const parser = new SaxesParser({ xmlns: true });
  const elements: Element[] = [];
  const open: { element: Element; holdsInert: boolean }[] = [];
  const lines = new Map<string, number>();
  let isWellFormed = true;

  parser.on("error", ({ message }) => {
    const fault = message.replace(/\.$/, "");
    if (isWellFormed) warn(`is not well-formed XML, so browsers stop at ${fault}`);
    isWellFormed = false;
  });
  parser.on("doctype", (doctype) => (parser.ENTITIES = withEntitiesOf(doctype, parser.ENTITIES)));
  parser.on("processinginstruction", ({ target, body }) => {
    if (target !== "xml-stylesheet" || open.length > 0) return;
    elements.push(stylesheet(body, parser.line));
  });
  parser.on("attribute", ({ name }) => {
    // The parser stands at the closing quote, which may be some lines down.
    const end = parser.position - 1;
    const value = source.slice(source.lastIndexOf(source.charAt(end), end - 1), end);
    lines.set(name, parser.line - (value.match(/\r\n?|\n/g)?.length ?? 0));
  });
  parser.on("opentag", (tag) => {
    const { element: parent, holdsInert = false } = open.at(-1) ?? {};
    const attributes: Element["attributes"] = new Map();
    for (const { uri, name, local, value } of Object.values(tag.attributes)) {
      const line = lines.get(name) ?? parser.line;
      attributes.set(uri === XLINK ? `xlink:${local}` : name, { value, line });
    }
    if (parent === undefined && tag.uri === "") {
      warn(`lacks xmlns="${HTML}", so browsers see no links in it`);
    }
    const element = {
      namespace: tag.uri,
      name: tag.local,
      attributes,
      parent,
      inShadowRoot: false,
    };
    if (!holdsInert) elements.push(element);
    // Only the HTML parser makes a shadow root of a template.
    open.push({ element, holdsInert: holdsInert || isHtml(element, "template") });
  });
  parser.on("closetag", () => open.pop());
  parser.write(source).close();
  return elements;
}

/** `<?xml-stylesheet?>` as the `<link>` that does the same. */
function stylesheet(instruction: string, line: number): Element {
  const href = /(?:^|\s)href\s*=\s*(["'])(.*?)\1/s.exec(instruction)?.[2] ?? "";
  const attributes = new Map([
    ["rel", { value: "stylesheet", line }],
    ["href", { value: expandEntities(href), line }],
  ]);
  return { namespace: HTML, name: "link", attributes, parent: undefined, inShadowRoot: false };
}

function withEntitiesOf(doctype: string, known: Record<string, string>): Record<string, string> {
  for (const [, name = "", , value = ""] of doctype.matchAll(ENTITY_DECLARATION)) {
    known[name] ??= expandEntities(value);
  }
  if (!DOCTYPE_WITH_ENTITIES.test(doctype)) return known;
  const lookUp = (name: string): string | undefined => {
    const text = expandEntities(`&${name};`);
    return /^\w+$/.test(name) && text !== `&${name};` ? (known[name] = text) : undefined;
  };
  return new Proxy(known, { get: (_, name: string) => known[name] ?? lookUp(name) });
}

/** Borrows the HTML parser's table of entities. */
function expandEntities(text: string): string {
  const [holder] = parseFragment(`<p title="${text.replaceAll('"', "&quot;")}">`).childNodes;
  return (holder as Tree.Element).attrs[0]?.value ?? text;
}
