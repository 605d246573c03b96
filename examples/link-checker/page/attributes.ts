/** Which attributes hold something that a browser would load, or go to on a click. */
import { MIMEType } from "whatwg-mimetype";
import { HTML, isHtml, keywordOf, SVG, valueOf, type Element } from "./element.js";

const HTML_ATTRIBUTES = {
  href: ["a", "area"],
  src: ["img", "frame", "embed", "audio", "video"],
  srcset: ["img"],
  poster: ["video"],
  data: ["object"],
  background: ["body", "table", "thead", "tbody", "tfoot", "tr", "td", "th"],
};
const SVG_WITH_HREF =
  /^(?:a|use|image|feImage|script|textPath|mpath|pattern|(?:linear|radial)Gradient)$/;

/** These name a host to warm up, not a resource. */
const HOST_HINTS = ["preconnect", "dns-prefetch"];
const EAGER_RELATIONS = ["stylesheet", "preload", "modulepreload", "prefetch"];

export function addressAttributes(element: Element): string[] {
  const { namespace, name, attributes, parent } = element;
  if (name === "script" && !isRunnable(element)) return [];
  if (namespace === SVG && SVG_WITH_HREF.test(name)) {
    return [attributes.has("href") ? "href" : "xlink:href"];
  }
  if (namespace !== HTML) return [];
  switch (name) {
    case "script":
      return ["src"];
    case "link":
      return linkAttributes(element);
    case "input":
      return keywordOf(element, "type") === "image" ? ["src"] : [];
    case "iframe":
      return attributes.has("srcdoc") ? [] : ["src"];
    case "track":
      return isHtml(parent, "audio", "video") ? ["src"] : [];
    case "source":
      if (isHtml(parent, "audio", "video")) return parent?.attributes.has("src") ? [] : ["src"];
      return isHtml(parent, "picture") ? ["srcset"] : [];
    default:
      return Object.entries(HTML_ATTRIBUTES).flatMap(([attribute, names]) =>
        names.includes(name) ? [attribute] : [],
      );
  }
}

/** Whether the request starts as the tag is parsed, too soon for a `<base>` further down. */
export function loadsAtOnce(element: Element): boolean {
  if (!isHtml(element, "link")) return /^(?:script|i?frame|meta)$/.test(element.name);
  return relationsOf(element).some((relation) => EAGER_RELATIONS.includes(relation));
}

function linkAttributes(link: Element): string[] {
  const relations = relationsOf(link);
  if (relations.every((relation) => HOST_HINTS.includes(relation))) return [];
  const preloadsImage = relations.includes("preload") && keywordOf(link, "as") === "image";
  return preloadsImage ? ["href", "imagesrcset"] : ["href"];
}

function relationsOf(link: Element): string[] {
  return keywordOf(link, "rel").match(/\S+/g) ?? [];
}

/** A script of any other type is a block of data, and its address is never requested. */
function isRunnable(script: Element): boolean {
  const language = valueOf(script, "language");
  const type = valueOf(script, "type") ?? (language ? `text/${language}` : "");
  if (type === "" || type.trim().toLowerCase() === "module") return true;
  return MIMEType.parse(type)?.isJavaScript({ prohibitParameters: true }) === true;
}
