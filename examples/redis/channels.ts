/** What the producer and the workers agree on. */
export interface Channels {
  mail: (letter: { to: string }) => string;
}
