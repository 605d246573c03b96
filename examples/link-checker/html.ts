import { parse, type DefaultTreeAdapterTypes as Tree } from "parse5";

export interface Reference {
  /** The address as the page spells it. */
  text: string;
  line: number;
}

export interface Html {
  references: Reference[];
  /** What a `#fragment` can point to. */
  anchors: Set<string>;
  /** The first `<base href>`. */
  base: string | undefined;
  /** The first charset that a `<meta>` declares. */
  charset: string | undefined;
}

const URL_ATTRIBUTES = new Map([
  ["href", ["a", "area", "link", "use", "image"]],
  ["src", ["img", "script", "iframe", "frame", "embed", "source", "track", "audio", "video"]],
  ["srcset", ["img", "source"]],
  ["imagesrcset", ["link"]],
  ["poster", ["video"]],
  ["data", ["object"]],
]);

/** A URL may hold commas; it ends at white space, and its descriptors end at the next comma. */
const SRCSET_CANDIDATE = /([^\s,](?:\S*[^\s,])?)(?:,+|\s[^,]*|$)/g;
const REFRESH = /^\s*[\d.]+\s*[;,]\s*(?:url\s*=\s*)?(?:"([^"]*)|'([^']*)|(.+))/i;

export function readHtml(source: string): Html {
  const html: Html = { references: [], anchors: new Set(), base: undefined, charset: undefined };
  // With scripting off, the links inside <noscript> are parsed too.
  const document = parse(source, { sourceCodeLocationInfo: true, scriptingEnabled: false });
  const offsets = new Set<number>();
  for (const element of elementsOf(document)) {
    const { tagName, attrs, sourceCodeLocation } = element;
    const attributes = new Map(attrs.map(({ name, value }) => [name, value]));
    for (const anchor of [attributes.get("id"), tagName === "a" && attributes.get("name")]) {
      if (anchor) html.anchors.add(anchor);
    }
    if (tagName === "base") html.base ??= attributes.get("href");
    if (tagName === "meta") html.charset ??= declaredCharset(attributes);
    // The parser copies an unclosed or misnested tag, but the page holds it only once.
    if (!sourceCodeLocation || offsets.has(sourceCodeLocation.startOffset)) continue;
    offsets.add(sourceCodeLocation.startOffset);
    for (const [name, value] of attributes) {
      const line = (sourceCodeLocation.attrs?.[name] ?? sourceCodeLocation).startLine;
      for (const text of addressesIn(tagName, name, value, attributes)) {
        html.references.push({ text, line });
      }
    }
  }
  return html;
}

/** The charset in a Content-Type value. */
export function charsetIn(contentType: string): string | undefined {
  return /charset\s*=\s*["']?([^\s"';]+)/i.exec(contentType)?.[1];
}

function declaredCharset(meta: Map<string, string>): string | undefined {
  const isContentType = meta.get("http-equiv")?.toLowerCase() === "content-type";
  return meta.get("charset") ?? (isContentType ? charsetIn(meta.get("content") ?? "") : undefined);
}

function addressesIn(tag: string, name: string, value: string, all: Map<string, string>): string[] {
  if (tag === "meta" && name === "content" && all.get("http-equiv")?.toLowerCase() === "refresh") {
    return REFRESH.exec(value)?.slice(1).filter(Boolean) ?? [];
  }
  if (!URL_ATTRIBUTES.get(name)?.includes(tag)) return [];
  // These name a host to warm up, not a resource.
  if (tag === "link" && /preconnect|dns-prefetch/i.test(all.get("rel") ?? "")) return [];
  if (!name.endsWith("srcset")) return [value];
  return Array.from(value.matchAll(SRCSET_CANDIDATE), ([, address = ""]) => address);
}

/** In document order, without recursion: a page can nest deeper than the stack. */
function* elementsOf(document: Tree.Document): Generator<Tree.Element> {
  const stack = document.childNodes.toReversed();
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    if (!("tagName" in node)) continue;
    yield node;
    for (const child of node.childNodes.toReversed()) stack.push(child);
  }
}
