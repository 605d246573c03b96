/** A fixed amount of arithmetic, not a fixed time: a busy core must make it take longer. */
export default function job(steps: number): number {
  let state = 1;
  for (let step = 0; step < steps; step++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
  }
  return state;
}
