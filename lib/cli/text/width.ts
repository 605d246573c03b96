/** Measures and fits escaped text by the columns that it takes in a terminal. */

const ASCII = /^[ -~]*$/;
/** Emoji, and the East Asian characters that take two columns. */
const WIDE =
  /\p{Emoji_Presentation}|\p{Emoji}\ufe0f|[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;
const INVISIBLE = /^[\p{Mn}\p{Me}\p{Cf}]+$/u;

let segmenter: Intl.Segmenter | undefined;

/** The longest start of the text that fits, and the columns that it takes. */
function startOf(text: string, most: number): [start: string, width: number] {
  // Segmenting takes quadratic time, and no real character has more than 16 code units a column.
  const head = text.slice(0, 16 * most);
  if (ASCII.test(head)) return [head.slice(0, most), Math.min(head.length, most)];
  let width = 0;
  for (const { segment, index } of (segmenter ??= new Intl.Segmenter()).segment(head)) {
    const columns = INVISIBLE.test(segment) ? 0 : WIDE.test(segment) ? 2 : 1;
    if (width + columns > most) return [head.slice(0, index), width];
    width += columns;
  }
  return [head, width];
}

export function widthOf(text: string): number {
  return startOf(text, Infinity)[1];
}

/** Text that is too wide ends in an ellipsis. */
export function cut(text: string, width: number): string {
  return startOf(text, width)[0] === text ? text : `${startOf(text, width - 1)[0]}…`;
}

/** Breaks at spaces where it can. `width` must be at least 2, which any character fits. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (let rest = text; ;) {
    const [start] = width === Infinity ? [rest] : startOf(rest, width);
    if (start === rest) return [...lines, rest];
    const space = rest.lastIndexOf(" ", start.length);
    const breaksAtSpace = space > start.search(/\S|$/);
    lines.push(breaksAtSpace ? rest.slice(0, space) : start);
    rest = rest.slice(breaksAtSpace ? space + 1 : start.length);
  }
}
