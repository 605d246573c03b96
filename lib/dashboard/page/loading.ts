/** Gets what a place shows. */
import type { DetailView, Overview, Summary, TaskPage } from "../types.js";
import type { Place } from "./place.js";
import { read, Rejected } from "./server.js";

/** A filter's search goes on until it has this many rows, or has made this many requests. */
const ENOUGH_ROWS = 25;
const MOST_REQUESTS = 50;

export interface Listing extends TaskPage {
  isSearching?: boolean;
  /** Set if it is not kept current, since reading it again could cost more with more tasks. */
  asOf?: number | undefined;
  /** Why there is none. */
  fault?: string;
}

export type Shown = { place: Place; summary: Summary } & (
  | { kind: "overview"; overview: Overview }
  | { kind: "list"; listing: Listing }
  | { kind: "task"; task: DetailView | undefined }
);

/** A long search gives what it has after each request. `before` is what the place last showed. */
export async function* load(place: Place, before: Shown | undefined): AsyncGenerator<Shown> {
  const { channel, list, task: id } = place;
  if (id !== undefined) {
    const summary = await read("task", channel, { id });
    yield { kind: "task", place, summary, task: summary.task };
  } else if (list === undefined) {
    const summary = await read("state", channel);
    yield { kind: "overview", place, summary, overview: summary };
  } else if (before?.kind === "list" && before.listing.asOf !== undefined) {
    yield { ...before, summary: await read("summary", channel) };
  } else {
    try {
      yield* search(place);
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      const listing = { rows: [], searched: 0, fault: error.message };
      yield { kind: "list", place, summary: await read("summary", channel), listing };
    }
  }
}

async function* search(place: Place): AsyncGenerator<Shown> {
  const { channel, list, group } = place;
  let listing: Listing = { rows: [], searched: 0, next: place.after, isSearching: true };
  for (let requests = 1; listing.isSearching; requests++) {
    const page = await read("tasks", channel, { list, group, after: listing.next });
    const rows = [...listing.rows, ...page.rows];
    const isSearching =
      page.next !== undefined && rows.length < ENOUGH_ROWS && requests < MOST_REQUESTS;
    const isCheap = requests === 1 && place.after === undefined;
    listing = {
      rows,
      next: page.next,
      group: page.group,
      isSearching,
      searched: listing.searched + page.searched,
      asOf: isSearching || isCheap ? undefined : page.time,
    };
    yield { kind: "list", place, summary: page, listing };
  }
}
