export function parseUrl(text: string, base?: string): URL | undefined {
  return URL.canParse(text, base) ? new URL(text, base) : undefined;
}

/** The base URL after a `<base href>`. Browsers ignore an invalid, data: or javascript: one. */
export function applyBase(fallback: string, href: string): string {
  const url = parseUrl(href, fallback);
  return url === undefined || /^(?:data|javascript):$/.test(url.protocol) ? fallback : url.href;
}

export function isHttp(url: URL): boolean {
  return url.protocol === "http:" || url.protocol === "https:";
}

/** One spelling for each resource (RFC 3986, 6.2.2), without its fragment or credentials. */
export function canonical(url: URL): string {
  return (url.origin + url.pathname + url.search).replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(Number.parseInt(escape.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escape.toUpperCase();
  });
}

/** Undoes percent-encoding, and leaves alone what isn't valid: `100%.html` is a fair name. */
export function percentDecode(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
