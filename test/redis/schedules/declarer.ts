import { appendFileSync } from "node:fs";
import { RedisQueueManager } from "channelq/redis";

const { url, prefix, log, every, end } = JSON.parse(process.argv[2]);
const channel = new RedisQueueManager({ url, prefix }).channel("jobs");

/** A schedule asks what follows an occurrence when that comes, which shows who was up for it. */
function next(after: Date) {
  const time = after.getTime();
  if (time % every === 0 && Date.now() < time + every)
    appendFileSync(log, `${time} ${process.pid}\n`);
  const following = time - (time % every) + every;
  return following > end ? null : new Date(following);
}

const schedule = channel.schedule("s", { next }, null, { overlap: true });
await channel.stats();
process.send("ready");
process.on("message", function answer() {
  if (channel.schedules.includes(schedule)) setTimeout(answer, 5);
  else process.send("ended");
});
process.on("disconnect", () => process.exit());
