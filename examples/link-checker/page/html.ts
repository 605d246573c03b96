import { addressAttributes, loadsAtOnce } from "./attributes.js";
import { isHtml, keywordOf, SVG, valueOf, type Element } from "./element.js";
import { htmlElements } from "./html-elements.js";
import { refreshAddress } from "./refresh.js";
import { srcsetAddresses } from "./srcset.js";
import { xhtmlElements } from "./xhtml-elements.js";

export interface Reference {
  /** The address as the page spells it. */
  text: string;
  line: number;
  /** The `<base href>` values that apply to it: the page's, then those of `srcdoc` frames. */
  bases: string[];
}

export interface Html {
  references: Reference[];
  /** What a `#fragment` can point to. */
  anchors: Set<string>;
  warnings: string[];
}

export function readHtml(source: string, syntax: "html" | "xhtml" | "srcdoc" = "html"): Html {
  const html: Html = { references: [], anchors: new Set(), warnings: [] };
  const warn = (warning: string): void => void html.warnings.push(warning);
  const elements = syntax === "xhtml" ? xhtmlElements(source, warn) : [...htmlElements(source)];
  const base = elements.find(
    (each) => isHtml(each, "base") && each.attributes.has("href") && !each.inShadowRoot,
  );
  const pageBases = base === undefined ? [] : [valueOf(base, "href") ?? ""];
  const refreshes = refreshesAmong(elements);
  let isPastBase = false;

  for (const element of elements) {
    isPastBase ||= element === base;
    const bases = isPastBase || !loadsAtOnce(element) ? pageBases : [];
    for (const anchor of anchorsOf(element)) html.anchors.add(anchor);
    for (const { text, line } of refreshes.get(element) ?? addressesOf(element, warn)) {
      // In SVG, <use href="#icon"> looks in its own tree, whatever the base.
      const isLocal = element.namespace === SVG && element.name !== "a" && /^\s*#/.test(text);
      if (isLocal && (element.inShadowRoot || syntax === "srcdoc")) continue;
      html.references.push({ text, line, bases: isLocal ? [] : bases });
    }
    const srcdoc = isHtml(element, "iframe") ? element.attributes.get("srcdoc") : undefined;
    if (srcdoc === undefined) continue;
    const frame = readHtml(srcdoc.value, "srcdoc");
    frame.warnings.forEach(warn);
    for (const { text, bases: own } of frame.references) {
      html.references.push({ text, line: srcdoc.line, bases: [...bases, ...own] });
    }
  }
  return html;
}

type Address = Omit<Reference, "bases">;

function anchorsOf(element: Element): string[] {
  if (element.inShadowRoot) return [];
  const names = isHtml(element, "a") ? ["id", "name"] : ["id"];
  return names.flatMap((name) => valueOf(element, name) || []);
}

function addressesOf(element: Element, warn: (warning: string) => void): Address[] {
  const names = addressAttributes(element);
  return [...element.attributes].flatMap(([name, { value, line }]) => {
    if (!names.includes(name)) return [];
    if (name.endsWith("srcset")) {
      const drop = (candidate: string): void => {
        warn(`has a ${name} candidate that browsers ignore: ${candidate.replace(/\s+/g, " ")}`);
      };
      return srcsetAddresses(value, drop).map((text) => ({ text, line }));
    }
    // An empty link leads to the base, but an empty source loads nothing.
    const isLink = element.name === "a" || element.name === "area";
    return isLink || value.trim() !== "" ? [{ text: value, line }] : [];
  });
}

/** A page obeys only its first valid refresh, but one in `<noscript>` may not be seen. */
function refreshesAmong(elements: Element[]): Map<Element, Address[]> {
  const refreshes = new Map<Element, Address[]>();
  for (const element of elements) {
    if (!isHtml(element, "meta") || element.inShadowRoot) continue;
    const content = element.attributes.get("content");
    if (content === undefined || keywordOf(element, "http-equiv") !== "refresh") continue;
    const text = refreshAddress(content.value);
    if (text === undefined) continue;
    if (text !== "") refreshes.set(element, [{ text, line: content.line }]);
    if (!isHtml(element.parent, "noscript")) break;
  }
  return refreshes;
}
