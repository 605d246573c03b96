import { nonRetryable } from "./non-retryable.js";
import { times } from "./times.js";

export const ADDITIONS = [times, nonRetryable];
