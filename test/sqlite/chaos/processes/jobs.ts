/** Each job has a number, which says who adds it and how. */
const PER_PROCESS = 1_000_000;
const KEYS = 5;

export const numberOf = (process: number, index: number) => process * PER_PROCESS + index;

export const adderOf = (number: number) => Math.floor(number / PER_PROCESS);

export const keyOf = (number: number) => `key ${number % KEYS}`;

/** Its length shares no factor with the numbers of keys and groups, so each of those gets every kind. */
const KINDS = [
  ...["push", "enqueue", "push", "keyed push", "push", "enqueue", "push", "send", "push"],
  ...["enqueue", "push", "keyed enqueue", "push", "enqueue", "push", "cancel", "enqueue"],
];

export const kindOf = (number: number) => KINDS[number % KINDS.length];

/** The events that a job of the kind "send" is sent, and gives as its result. */
export const LETTERS = ["first", "second"];
