export { postgresOutbox } from "./outbox.js";
export type {
  Outbox,
  OutboxClient,
  OutboxOptions,
  OutboxPool,
  OutboxTaskOptions,
} from "./types.js";
