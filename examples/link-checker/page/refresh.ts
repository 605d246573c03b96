/** A delay, then the end or a separator: a semicolon, a comma or just white space. */
const DELAY = /^[\t\n\f\r ]*[\d.]+(?=[\t\n\f\r ;,]|$)[\t\n\f\r ]*[;,]?[\t\n\f\r ]*/;
const LABEL = /^url[\t\n\f\r ]*=[\t\n\f\r ]*/i;

/**
 * Where a `<meta>` refresh or a Refresh header leads, by HTML's "shared declarative refresh steps".
 * Gives "" if it reloads the page, and nothing if browsers ignore it.
 */
export function refreshAddress(content: string): string | undefined {
  if (!DELAY.test(content)) return undefined;
  const address = content.replace(DELAY, "").replace(LABEL, "");
  const quote = /^["']/.exec(address)?.[0];
  return quote === undefined ? address : address.split(quote)[1];
}
