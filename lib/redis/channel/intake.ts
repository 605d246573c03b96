import { unexpected } from "../../options/check.js";
import { Batcher } from "../store/batcher.js";
import { isKey, jobPriority } from "../store/format.js";
import type { Admission, Claim } from "../store/types.js";
import { ignore, sleep } from "../waiting.js";
import type { Draft } from "./draft.js";
import { watchWait } from "./ending.js";
import type { Parts } from "./parts.js";
import type { TaskView } from "./task.js";
import { lost } from "./tracker.js";

type Joined = Admission & { verdict: "joined" };

/** A task that makes no claim goes straight to BullMQ. */
const UNCLAIMED: Admission = { verdict: "new", place: 1 };

/**
 * The one way in. A task that needs an id, a key or a round first claims it in the ledger, then
 * has its job stored, then makes the claim last. Only then is the caller told.
 */
export class Intake {
  readonly #parts: Parts;
  readonly #batcher = new Batcher<Draft, Admission>((drafts) => this.#send(drafts));
  /** By the id that the caller was given. */
  readonly #underWay = new Map<string, Promise<TaskView>>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get isQuiet(): boolean {
    return this.#underWay.size === 0;
  }

  /** Resolves with the stored task, which for a duplicate is the one that it joined. */
  submit(draft: Draft): Promise<TaskView> {
    const id = draft.envelope.id ?? draft.key;
    const stored = this.#submit(draft).finally(() => this.#underWay.delete(id));
    this.#underWay.set(id, stored);
    return stored;
  }

  /** The task of a call that hasn't been answered yet. */
  underWay(id: string): Promise<TaskView | undefined> | undefined {
    return this.#underWay.get(id)?.catch(ignore);
  }

  /** Resolves when every earlier call has been answered. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#underWay.values());
  }

  async #submit(draft: Draft): Promise<TaskView> {
    const { tracker } = this.#parts;
    const isTracked = tracker.get(draft.key) !== undefined;
    const task = tracker.track(draft.key, draft.envelope);
    task.isPending ||= !isTracked;
    task.isAddedHere = true;
    let admission: Admission;
    try {
      admission = await this.#admit(draft);
    } catch (error) {
      if (!isTracked) tracker.forget(task);
      throw error;
    }
    if (admission.verdict === "joined") {
      tracker.forget(task);
      return this.#join(draft, admission);
    }
    if (admission.verdict === "known") {
      task.isPending = false;
      await tracker.load(task.key);
    }
    tracker.accepted(task);
    this.#follow(task);
    watchWait(this.#parts, task);
    return task;
  }

  async #admit(draft: Draft): Promise<Admission> {
    for (;;) {
      const admission = await this.#batcher.add(draft, draft.bytes);
      if (admission.verdict === "taken") {
        throw unexpected("id", "one that no live task has", draft.options.id);
      }
      // Another call claims the id. Its task will be stored, or its claim will lapse.
      if (admission.verdict !== "unsure") return admission;
      await sleep(50);
    }
  }

  async #join({ envelope }: Draft, { task: record, raised, place }: Joined): Promise<TaskView> {
    const { store, tracker } = this.#parts;
    if (raised) await store.move(record.key, envelope.priority, place);
    const task = await tracker.load(record.key);
    if (task === undefined) throw lost(record.key);
    task.isAddedHere = true;
    this.#follow(task);
    const { data, name, meta } = envelope;
    tracker.announce("duplicate", task, true, { data, name, meta });
    return task;
  }

  /** Keeps the view for the listeners, even if the caller drops it. */
  #follow(task: TaskView): void {
    if (this.#parts.events.hearsTasks) this.#parts.tracker.whenEnded(task, ignore);
  }

  async #send(drafts: Draft[]): Promise<Admission[]> {
    const { store } = this.#parts;
    await this.#parts.opened();
    const claims = drafts.map((draft) => this.#claim(draft));
    const admissions = await Promise.all(
      claims.map((claim) => (claim ? store.ledger("admit", claim) : Promise.resolve(UNCLAIMED))),
    );
    const jobs = new Map<string, NewJob>();
    const claimed: NewJob[] = [];
    for (const [index, admission] of admissions.entries()) {
      const job = jobFor(drafts[index] as Draft, admission);
      if (job === undefined || jobs.has(job.opts.jobId)) continue;
      jobs.set(job.opts.jobId, job);
      if (admission !== UNCLAIMED) claimed.push(job);
    }
    const [first, ...rest] = jobs.values();
    if (first !== undefined) {
      await store.bull<unknown>((queue) =>
        rest.length === 0
          ? queue.add(first.name, first.data, first.opts)
          : queue.addBulk([first, ...rest]),
      );
    }
    await Promise.all(claimed.map((job) => this.#confirm(job)));
    return admissions;
  }

  async #confirm({ opts }: NewJob): Promise<void> {
    const { store } = this.#parts;
    const { priority, place } = await store.ledger("stored", {
      key: opts.jobId,
      order: this.#order,
    });
    // A renumbering that began after the claim may have missed the job.
    if (priority === undefined || place === undefined) return;
    if (jobPriority(priority, place) !== opts.priority)
      await store.move(opts.jobId, priority, place);
  }

  /** A channel that only adds may know the order before any worker has stored it. */
  get #order(): string | undefined {
    const { order } = this.#parts.settings;
    return order === "round-robin" ? order : undefined;
  }

  #claim({ key, isDerived, envelope, options }: Draft): Claim | undefined {
    const { limits } = this.#parts;
    const { id, unique, stack, signal, replace, group } = options;
    const order = this.#order;
    // Until a worker has stored the order, it may yet turn out to be round-robin.
    const needsRound = !limits.areStored || (order ?? limits.settings.order) === "round-robin";
    if (!needsRound && !isDerived && (id ?? unique ?? stack ?? signal) === undefined) return;
    const [kind, name] = unique === undefined ? ["stack", stack] : ["unique", unique];
    return {
      ...{ key, order, priority: envelope.priority, heard: envelope.heard },
      group: needsRound ? JSON.stringify(group ?? null) : undefined,
      id: id === undefined ? undefined : JSON.stringify(id),
      idAsKey: id !== undefined && isKey(id) ? id : undefined,
      join: name === undefined ? undefined : `${kind}:${JSON.stringify(name)}`,
      input: replace === true ? JSON.stringify({ data: envelope.data }) : undefined,
      caller: signal && key,
    };
  }
}

interface NewJob {
  name: string;
  data: unknown;
  opts: { jobId: string; priority: number; delay: number };
}

function jobFor({ key, envelope }: Draft, admission: Admission): NewJob | undefined {
  const job = (jobId: string, data: unknown, priority: number, place: number): NewJob => {
    const delay = Math.max((envelope.due ?? 0) - Date.now(), 0);
    const opts = { jobId, priority: jobPriority(priority, place), delay, removeOnComplete: true };
    return { name: "task", data, opts };
  };
  if (admission.verdict === "new") return job(key, envelope, envelope.priority, admission.place);
  if (admission.verdict !== "joined" || admission.unstored !== true) return undefined;
  // The first caller may have died after its claim. If it hasn't, BullMQ ignores the second job.
  const { task, id, place } = admission;
  const standIn = { ...envelope, id: id === undefined ? undefined : (JSON.parse(id) as string) };
  return job(task.key, standIn, task.priority as number, place);
}
