/** Takes one sample in a fresh process, and prints the figure. */
import { CONTENDERS, type ContenderName } from "./contenders.js";
import type { FeatureName } from "./features.js";
import { inStore } from "./job.js";
import { LOADS, type LoadName } from "./loads.js";
import { longestStall } from "./stall.js";

export type Sample =
  | {
      load: LoadName | "stall";
      contender: ContenderName;
      count: number;
      hasStore?: true | undefined;
    }
  | { feature: FeatureName; count: number };

const sample = JSON.parse(process.argv[2] as string) as Sample;

if ("feature" in sample) {
  const { FEATURES } = await import("./features.js");
  console.log(await FEATURES[sample.feature](sample.count));
} else {
  const load = sample.load === "stall" ? longestStall : LOADS[sample.load];
  const queue = await CONTENDERS[sample.contender]();
  const run = (): Promise<number> => load(queue, sample.count);
  console.log(await (sample.hasStore ? inStore(run) : run()));
}
