import type { ManagedTask, Manager, Middleware, QueueManager, Task } from "channelq";
import type { SqliteQueueManager, SqliteTask } from "channelq/sqlite";
import { typeOf } from "../exact.js";

declare const [memory, any, file]: [QueueManager, Manager, SqliteQueueManager];

const same = memory.use((task, next) => {
  typeOf(task).is<Task>();
  typeOf(next).is<() => Promise<unknown>>();
});
typeOf(same).is<QueueManager>();
file.use((task) => {
  typeOf(task).is<SqliteTask>();
});

declare const shared: Middleware<ManagedTask>;
for (const manager of [memory, any, file]) manager.use(shared);
