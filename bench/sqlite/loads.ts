/** The loads whose rates are measured. */
import type { RateSample } from "./rate.js";

export const RATES: (Pick<RateSample, "adding" | "concurrency"> & {
  title: string;
  least?: number;
})[] = [
  { title: "A burst, run to the end", adding: "burst", concurrency: 16, least: 3 },
  {
    title: "One awaited add at a time, run to the end",
    adding: "one at a time",
    concurrency: 16,
    least: 1.5,
  },
  { title: "A burst, run serially", adding: "burst", concurrency: 1 },
  { title: "A burst, the adds alone", adding: "burst", concurrency: 0 },
  { title: "One awaited add at a time, the adds alone", adding: "one at a time", concurrency: 0 },
];
/** With a sync for each of plainjob's commits, a sample of 20,000 tasks would take minutes. */
export const DURABILITIES = [
  {
    sync: "full",
    size: 2000,
    about: "The default, where an add survives a power cut. plainjob is set to `synchronous=FULL`",
  },
  {
    sync: "normal",
    size: 20_000,
    about:
      'With `sync: "normal"`, where a power cut may take the latest commits. plainjob has its default, `synchronous=NORMAL`',
  },
] as const;
