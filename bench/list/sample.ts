import type { ListOptions, ManagedChannel, TaskState } from "channelq";
import { median } from "../measure.js";

export const STATES = [
  "waiting",
  "delayed",
  "running",
  "succeeded",
  "failed",
  "cancelled",
] as const;

export interface Sample {
  state: TaskState;
  count: number;
  takesTurns?: boolean;
  url?: string;
}

const TURNS = 21;
export const HOUR = 3_600_000;

export function handlerFor(state: TaskState): () => unknown {
  const outcome = state === "running" ? new Promise(() => undefined) : undefined;
  const error = new Error("failed");
  return state === "failed" ? () => Promise.reject(error) : () => outcome;
}

/** Microseconds for the slowest of these pages: the median of several means, each over `repeats`. */
export async function slowestPage(
  channel: Pick<ManagedChannel, "list">,
  queries: ListOptions[],
  repeats: number,
): Promise<number> {
  const means = new Map(queries.map((query): [ListOptions, number[]] => [query, []]));
  for (let turn = 0; turn < TURNS; turn++) {
    for (const [query, figures] of means) {
      const start = performance.now();
      for (let repeat = 0; repeat < repeats; repeat++) {
        const { length } = (await channel.list(query)).tasks;
        if (length !== 100) throw new Error(`Expected a page of 100, got ${length}`);
      }
      figures.push(((performance.now() - start) * 1000) / repeats);
    }
  }
  return Math.max(...Array.from(means.values(), median));
}
