/** The four kinds of channel are options of one class. Each gets the same jobs. */
import { setTimeout as sleep } from "node:timers/promises";
import { QueueManager, type ChannelOptions, type Priority } from "channelq";

const manager = new QueueManager();
const jobs = ["ann-1", "ann-2", "ann-3", "bob-1", "bob-2", "cy-1"];

async function show(
  kind: string,
  options: ChannelOptions,
  priorities: Record<string, Priority> = {},
): Promise<void> {
  const channel = manager.channel(kind, options);
  const started: string[] = [];
  let mostAtOnce = 0;
  for (const job of jobs) {
    const work = async (): Promise<void> => {
      started.push(job);
      mostAtOnce = Math.max(mostAtOnce, channel.running);
      await sleep(10);
    };
    channel.push(work, { group: job.split("-")[0], priority: priorities[job] });
  }
  await channel.onIdle();
  console.log(`${kind}, ${mostAtOnce} at a time: ${started.join(" ")}`);
}

await show("serial", {});
await show("parallel", { concurrency: 3 });
await show("round-robin", { order: "round-robin" });
await show("priority", {}, { "cy-1": "high", "ann-1": "tail" });
