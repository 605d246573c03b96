const LONGEST_DATA_URL = 120;

/** How errors refer to a module. A `data:` URL holds its whole source. */
export function moduleName(url: string): string {
  const isLong = url.startsWith("data:") && url.length > LONGEST_DATA_URL;
  return isLong ? `${url.slice(0, LONGEST_DATA_URL)}…` : url;
}
