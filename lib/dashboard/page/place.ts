/** Which view is shown. It is all in the URL's fragment, so that a view can be shared. */
import type { ListName } from "../types.js";

export const LISTS: Record<ListName, string> = {
  waiting: "Waiting",
  delayed: "Delayed",
  retrying: "Retrying",
  running: "Running",
  failed: "Failed",
};

/** With neither `list` nor `task` it is the overview. */
export interface Place {
  /** A channel's key. */
  channel?: string | undefined;
  list?: ListName | undefined;
  group?: string | undefined;
  after?: string | undefined;
  task?: string | undefined;
}

export function here(): Place {
  const fragment = location.hash.slice(1);
  if (!fragment.includes("=")) return { channel: fragment || undefined };
  const {
    channel,
    list = "",
    group,
    after,
    task,
  } = Object.fromEntries(new URLSearchParams(fragment));
  if (task !== undefined) return { channel, task };
  return Object.hasOwn(LISTS, list)
    ? { channel, list: list as ListName, group, after }
    : { channel };
}

export function hrefOf(place: Place): string {
  if (place.list === undefined && place.task === undefined) return `#${place.channel ?? ""}`;
  const given = Object.entries(place).filter(([, value]) => value !== undefined);
  return `#${String(new URLSearchParams(given as string[][]))}`;
}

export function go(place: Place): void {
  location.hash = hrefOf(place);
}
