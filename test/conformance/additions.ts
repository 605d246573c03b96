import { nonRetryable } from "./non-retryable.js";
import { stepsWithChildren } from "./steps-with-children.js";
import { times } from "./times.js";

export const ADDITIONS = [times, nonRetryable, stepsWithChildren];
