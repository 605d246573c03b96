import { parse, type DefaultTreeAdapterTypes as Tree } from "parse5";
import { HTML, isHtml, keywordOf, type Element } from "./element.js";

/** The names that can host a shadow root. One with a hyphen is a custom element. */
const SHADOW_HOST =
  /-|^(?:article|aside|blockquote|body|div|footer|h[1-6]|header|main|nav|p|section|span)$/;

/** In document order, without recursion: a page can nest deeper than the stack. */
export function* htmlElements(source: string): Generator<Element> {
  const stack: { node: Tree.Element; parent: Element | undefined; inShadowRoot: boolean }[] = [];
  const enter = (tree: Tree.ParentNode, parent?: Element, inShadowRoot: boolean = false): void => {
    for (const node of tree.childNodes.toReversed()) {
      if ("tagName" in node) stack.push({ node, parent, inShadowRoot });
    }
  };
  // With scripting off, the links inside <noscript> are parsed too.
  enter(parse(source, { sourceCodeLocationInfo: true, scriptingEnabled: false }));
  const hosts = new Set<Element>();
  const offsets = new Set<number>();

  for (let next = stack.pop(); next !== undefined; next = stack.pop()) {
    const { node, parent, inShadowRoot } = next;
    const element: Element = {
      namespace: node.namespaceURI,
      name: node.tagName,
      attributes: attributesOf(node),
      parent,
      inShadowRoot,
    };
    // The parser copies an unclosed or misnested <a>, but the page holds it only once.
    const offset = node.sourceCodeLocation?.startOffset;
    if (offset === undefined ? node.tagName !== "a" : !offsets.has(offset)) yield element;
    if (offset !== undefined) offsets.add(offset);

    enter(node, element, inShadowRoot);
    // Any other template is inert, and so is a second one on the same host.
    if (parent !== undefined && !hosts.has(parent) && declaresShadowRoot(element, parent)) {
      hosts.add(parent);
      enter((node as Tree.Template).content, element, true);
    }
  }
}

function declaresShadowRoot(element: Element, host: Element): boolean {
  return (
    isHtml(element, "template") &&
    ["open", "closed"].includes(keywordOf(element, "shadowrootmode")) &&
    host.namespace === HTML &&
    SHADOW_HOST.test(host.name)
  );
}

function attributesOf({ attrs, sourceCodeLocation: place }: Tree.Element): Element["attributes"] {
  return new Map(
    attrs.map(({ prefix, name, value }) => {
      const key = prefix ? `${prefix}:${name}` : name;
      // A <body> that the parser opened before it met the tag has no place.
      return [key, { value, line: (place?.attrs?.[key] ?? place)?.startLine ?? 1 }];
    }),
  );
}
