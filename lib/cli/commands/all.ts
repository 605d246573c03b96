import { add } from "./add.js";
import { backup } from "./backup.js";
import { cancel, forget, rerun, runNow, send } from "./changes.js";
import type { Command } from "./command.js";
import { dashboard } from "./dashboard.js";
import { get } from "./get.js";
import { health } from "./health.js";
import { list } from "./list.js";
import { pause, resume } from "./pausing.js";
import { stats } from "./stats.js";

/** In the order of the help. */
export const COMMANDS: readonly Command[] = [
  ...[stats, health, list, get, add],
  ...[cancel, runNow, rerun, forget],
  ...[pause, resume, send, backup, dashboard],
];
