export type { HandlerContext, ManagedChannel, ManagedTask, Manager } from "./api/manager.js";
export { Channel } from "./memory/channel.js";
export type {
  BatchHandlerOptions,
  ChannelStats,
  CloseResult,
  Group,
  GroupSummary,
  Handler,
  HandlerOptions,
  Limit,
  ManagerStats,
} from "./api/channel.js";
export {
  CancelledError,
  ChannelClosedError,
  ChannelFullError,
  ConfigError,
  NonRetryableError,
  QueueError,
  TimeoutError,
} from "./api/errors.js";
export { RetryLaterError } from "./core/values/retry-later.js";
export type { Duplicate, QueueEvents } from "./api/events.js";
export { byType, type TypedInput } from "./core/flow/by-type.js";
export { callbackHandler, fromCallback, type Done } from "./core/flow/callbacks.js";
export type { Failure, FailurePipeOptions, PipeOptions, PipeTarget } from "./api/pipe.js";
export { Mailbox, type MailboxEvents, type MailboxOptions } from "./core/flow/mailbox.js";
export { QueueManager, type ManagerOptions } from "./memory/manager.js";
export type { ListOptions, Page, RerunOptions } from "./api/listing.js";
export type { Recurrence, Schedule, ScheduleOptions, When } from "./api/schedule.js";
export type { SchemaIssue, StandardSchema } from "./api/schema.js";
export type { Middleware } from "./api/middleware.js";
export type { Explanation } from "./api/explanation.js";
export type { TaskUpdate, WatchOptions } from "./api/watching.js";
export type { ChannelHealth, Health, HealthProblem } from "./api/health.js";
export type {
  AdaptiveOptions,
  BatchOptions,
  BreakerOptions,
  BulkOptions,
  ByGroup,
  ChannelLimits,
  ChannelOptions,
  CloseOptions,
  Duration,
  Key,
  LimitOptions,
  MapOptions,
  OptionsInForce,
  PauseOptions,
  Priority,
  Rate,
  RetryOptions,
  TaskOptions,
  WrapOptions,
} from "./api/options.js";
export type {
  InvokeOptions,
  StepCalls,
  StepContext,
  StepOptions,
  StepSummary,
  WaitOptions,
} from "./api/steps.js";
export type { Context, Task, TaskFunction, TaskPromise, TaskState } from "./api/task.js";
