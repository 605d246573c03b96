/** Monotonic milliseconds. The global is looked up at each call, so that fake clocks work. */
export function now(): number {
  return performance.now();
}

const settled = Promise.resolve();

/** Like `queueMicrotask`, but cheaper, and out of reach of fake clocks that would hold it back. */
export function soon(job: () => void): void {
  void settled.then(job);
}
