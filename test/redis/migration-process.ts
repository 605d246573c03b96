/** A process that opens an older channel, and is killed when it has made so many requests. */
import { RedisQueueManager } from "channelq/redis";
import { Redis } from "ioredis";

const { url, prefix, channel, requests } = JSON.parse(process.argv[2]);
const { sendCommand } = Redis.prototype;
let left = requests;
Redis.prototype.sendCommand = function (command, ...rest) {
  if (/^(eval|fcall)/i.test(command.name) && left-- === 0) process.kill(process.pid, "SIGKILL");
  return sendCommand.call(this, command, ...rest);
};
await new RedisQueueManager({ url, prefix }).channel(channel).stats();
process.exit();
