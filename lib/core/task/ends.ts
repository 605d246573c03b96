/** The states in which a task has ended, each with the event that announces it. */
export const END_EVENTS = { succeeded: "success", failed: "failure", cancelled: "cancel" } as const;

export function isEnd(state: string | undefined): state is keyof typeof END_EVENTS {
  return state !== undefined && Object.hasOwn(END_EVENTS, state);
}
