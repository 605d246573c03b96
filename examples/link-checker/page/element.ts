export const HTML = "http://www.w3.org/1999/xhtml";
export const SVG = "http://www.w3.org/2000/svg";
export const XLINK = "http://www.w3.org/1999/xlink";

/** An element, whichever parser read it. */
export interface Element {
  namespace: string;
  name: string;
  /** An XLink attribute is under "xlink:", whatever prefix the page gave it. */
  attributes: Map<string, { value: string; line: number }>;
  parent: Element | undefined;
  inShadowRoot: boolean;
}

export function isHtml(element: Element | undefined, ...names: string[]): boolean {
  return element?.namespace === HTML && names.includes(element.name);
}

export function valueOf(element: Element, attribute: string): string | undefined {
  return element.attributes.get(attribute)?.value;
}

/** The value of an attribute whose case doesn't matter, or "". */
export function keywordOf(element: Element, attribute: string): string {
  return valueOf(element, attribute)?.toLowerCase() ?? "";
}
