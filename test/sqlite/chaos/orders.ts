/** What becomes of each order is a function of its number, so that the whole run can be foretold. */
const GROUPS = 40;

export const ATTEMPTS = 3;

/** Uneven, so that some groups have long queues. */
export const groupOf = (number) => `customer ${(number * number + (number >> 3)) % GROUPS}`;

/** How many of its attempts throw. */
export const failuresOf = (number) => (number % 101 === 0 ? ATTEMPTS : Number(number % 7 === 0));

export const succeeds = (number) => failuresOf(number) < ATTEMPTS;

export const attemptsOf = (number) => Math.min(failuresOf(number) + 1, ATTEMPTS);

/** Its first attempt adds a follow-up. */
export const hasReceipt = (number) => number % 3 === 0;

/** Its first attempt adds a job of several steps. */
export const hasJourney = (number) => number % 20 === 13;

/** Its result passes the pipe's filter. */
export const isShipped = (number) => number % 2 === 0;
