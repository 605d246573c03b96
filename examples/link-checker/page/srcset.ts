import parseSrcset from "@prettier/parse-srcset";

/** A URL that ends in a comma, or a URL and all up to the next comma outside parentheses. */
const CANDIDATE = /[^\s,]\S*(?:(?<=,)|[^,(]*(?:\([^)]*\)?[^,(]*)*)/g;

/** The addresses that a browser may choose from. `drop` hears of each candidate that it won't. */
export function srcsetAddresses(srcset: string, drop: (candidate: string) => void): string[] {
  // The library refuses a whole list for one bad candidate, where a browser drops only that one.
  return (
    tryParse(srcset) ??
    (srcset.match(CANDIDATE) ?? []).flatMap((candidate) => {
      const addresses = tryParse(candidate);
      if (addresses === undefined) drop(candidate.trim());
      return addresses ?? [];
    })
  );
}

function tryParse(srcset: string): string[] | undefined {
  try {
    return parseSrcset(srcset).map(({ source }) => source.value);
  } catch {
    return undefined;
  }
}
