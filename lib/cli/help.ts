import { COMMANDS } from "./commands/all.js";
import type { Command } from "./commands/command.js";
import { COMMON, OPTIONS, type Meanings, type OptionName } from "./options.js";
import { fields, paragraph, type Field } from "./text/table.js";

const WIDEST = 80;

/** The help of one command, or else of the whole program. */
export function helpFor(command: Command | undefined, columns: number): string[] {
  const width = Math.min(columns, WIDEST);
  const options = ["Options:", ...fields(describe({ ...command?.options, ...COMMON }), width)];
  if (command !== undefined) {
    const { name, usages, summary, details } = command;
    const calls = usages.map((usage) => `channelq ${name} ${usage}`);
    const about = paragraph(`${summary} ${details}`, width);
    return [...fields([["Usage:", calls]], width), "", ...about, "", ...options];
  }
  const commands = COMMANDS.map(({ name, usages, summary }): Field => [
    `  ${name} ${usages[0]}`,
    summary,
  ]);
  const ending = `"channelq <command> --help" says more about a command. The exit code is 0, 1 for a failure, or 2 for a wrong call.`;
  return [
    ...["Usage: channelq <command> --store <path or Redis URL>", ""],
    ...["Commands:", ...fields(commands, width), ""],
    ...[...options, ""],
    ...paragraph(ending, width),
  ];
}

function describe(meanings: Meanings): Field[] {
  return Object.entries(meanings).map(([name, meaning]) => [
    `  --${name} ${OPTIONS[name as OptionName] ?? ""}`,
    meaning,
  ]);
}
