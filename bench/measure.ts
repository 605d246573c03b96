import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export function median(figures: number[]): number {
  const sorted = figures.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
}

/**
 * The median figure for each sample. `script` gets a sample as JSON and prints one number. Each run
 * is a fresh process, and the samples take turns, so that a slow spell of the machine hits them all.
 */
export function measure(script: URL, samples: readonly unknown[], rounds: number): number[] {
  return measureEach(
    samples.map((sample) => ({ script, sample })),
    rounds,
  );
}

/** The same, where each sample has its own script. */
export function measureEach(
  runs: readonly { script: URL; sample: unknown }[],
  rounds: number,
): number[] {
  const figures = runs.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    // Going first is no advantage to any.
    const turns = [...runs.entries()];
    for (const [index, { script, sample }] of round % 2 === 0 ? turns : turns.toReversed()) {
      const args = ["--expose-gc", fileURLToPath(script), JSON.stringify(sample)];
      const printed = execFileSync(process.execPath, args, { encoding: "utf8" });
      const figure = Number.parseFloat(printed);
      if (Number.isNaN(figure)) throw new Error(`No figure came for ${JSON.stringify(sample)}`);
      figures[index]?.push(figure);
    }
  }
  return figures.map(median);
}
