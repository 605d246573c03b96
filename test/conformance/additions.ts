import { channelObjects } from "./channel-objects.js";
import { health } from "./health.js";
import { middleware } from "./middleware.js";
import { nonRetryable } from "./non-retryable.js";
import { retryLater } from "./retry-later.js";
import { runNow } from "./run-now.js";
import { schemas } from "./schema.js";
import { setCost } from "./set-cost.js";
import { stepsWithChildren } from "./steps-with-children.js";
import { times } from "./times.js";
import { watching } from "./watching.js";

export const ADDITIONS = [
  schemas,
  middleware,
  retryLater,
  setCost,
  channelObjects,
  times,
  nonRetryable,
  stepsWithChildren,
  runNow,
  health,
  watching,
];
