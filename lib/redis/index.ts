export { RedisChannel } from "./channel/channel.js";
export { RedisQueueManager } from "./manager.js";
export type {
  RedisBulkOptions,
  RedisChannelLimits,
  RedisChannelOptions,
  RedisCloseOptions,
  RedisCloseResult,
  RedisContext,
  RedisEvents,
  RedisGroup,
  RedisHandler,
  RedisHandlerOptions,
  RedisLimit,
  RedisManagerOptions,
  RedisOptionsInForce,
  RedisPipeOptions,
  RedisTask,
  RedisTaskOptions,
} from "./options/types.js";
