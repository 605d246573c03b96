/** Lays out tables. Each function escapes its cells, and `width` is `Infinity` for a pipe or a file. */
import { escape } from "./escape.js";
import { cut, widthOf, wrap } from "./width.js";

export interface Column {
  readonly title: string;
  /** A number is aligned to the right. Prose is cut short where there is no room. */
  readonly kind?: "number" | "prose";
}

/** A label and its text, or the lines of that. One without a text is left out. */
export type Field = readonly [label: string, text: string | readonly string[] | undefined];

const GAP = "  ";
const WIDEST_PROSE = 200;
/** Prose is cut down to this before the first column gives way. */
const READABLE = 16;

/**
 * The first column names the row, and people copy it, so it is never cut: a name that is too long
 * gets a line of its own. A column whose cells are all empty is left out.
 */
export function table(
  allColumns: readonly Column[],
  allRows: readonly (readonly (string | undefined)[])[],
  width: number,
): string[] {
  if (allRows.length === 0) return [];
  const isUsed = allColumns.map((_, at) => at === 0 || allRows.some((row) => row[at]));
  const columns = allColumns.filter((_, at) => isUsed[at]);
  const rows = [allColumns.map(({ title }) => title), ...allRows].map((row) =>
    allColumns
      .map(({ kind }, at) => {
        const cell = escape(row[at] ?? "");
        return kind === "prose" ? cut(cell, WIDEST_PROSE) : cell;
      })
      .filter((_, at) => isUsed[at]),
  );
  const widths = fit(columns, rows, width);
  return rows.flatMap(([name = "", ...rest]) => {
    const isApart = widthOf(name) > (widths[0] as number);
    const cells = [isApart ? "" : name, ...rest].map((cell, at) =>
      pad(cell, widths[at] as number, columns[at]?.kind === "number"),
    );
    const line = cells.join(GAP).trimEnd();
    return isApart ? [name, line] : [line];
  });
}

function fit(columns: readonly Column[], rows: readonly string[][], width: number): number[] {
  const widest = (at: number, most: number = Infinity): number =>
    rows.reduce((found, row) => {
      const columnsTaken = widthOf(row[at] as string);
      return columnsTaken > most ? found : Math.max(found, columnsTaken);
    }, 0);
  const widths = columns.map((_, at) => widest(at));
  const excess = (): number =>
    widths.reduce((sum, each) => sum + each + GAP.length, -GAP.length) - width;
  const prose = columns.flatMap(({ kind }, at) => (kind === "prose" ? [at] : []));
  const proseWidths = (): number[] => prose.map((at) => widths[at] as number);

  const spare = proseWidths().reduce((sum, each) => sum + Math.max(each - READABLE, 0), 0);
  const room = (widths[0] as number) + spare - excess();
  widths[0] = widest(0, Math.max(room, READABLE));
  // The widest column gives way first, down to the width of a short title.
  while (excess() > 0) {
    const most = Math.max(...proseWidths());
    if (most <= READABLE / 2) break;
    widths[prose[proseWidths().indexOf(most)] as number] = most - 1;
  }
  return widths;
}

function pad(cell: string, width: number, isNumber: boolean): string {
  const text = cut(cell, width);
  const spaces = " ".repeat(width - widthOf(text));
  return isNumber ? spaces + text : text + spaces;
}

/** Labels on the left, and their whole texts wrapped on the right. */
export function fields(all: readonly Field[], width: number): string[] {
  const shown = all.filter(([, text]) => text !== undefined);
  const indent = Math.max(...shown.map(([label]) => label.length)) + GAP.length;
  return shown.flatMap(([label, text = []]) =>
    [text]
      .flat()
      .flatMap((line) => paragraph(line, width - indent))
      .map((line, at) => ((at === 0 ? label : "").padEnd(indent) + line).trimEnd()),
  );
}

export function paragraph(text: string, width: number): string[] {
  return wrap(escape(text), Math.max(width, READABLE));
}
