import { ConfigError, QueueError } from "../../errors.js";
import { show, unexpected } from "../../options/check.js";
import { keyIsTaken } from "../../options/listing.js";
import { Batcher } from "../../stored/batcher.js";
import { ignore, sleep } from "../../time/waiting.js";
import type { Connection } from "../connection/connection.js";
import { delayLeft, isKey, jobPriority, turnOf, valueIn, type Envelope } from "../store/format.js";
import type { Store } from "../store/store.js";
import type { Admission, Claim, NewJob, Purpose } from "../store/types.js";
import { toServerTime, type Draft } from "./drafter.js";
import type { Endings } from "./endings.js";
import type { Events } from "./events.js";
import type { Lifetime } from "./lifetime.js";
import type { Limits } from "./limits.js";
import { lost, type Tracker } from "./tracker.js";
import type { TaskView } from "./view.js";

type Joined = Admission & { verdict: "joined" };

/** A task that makes no claim goes straight to BullMQ. */
const UNCLAIMED: Admission = { verdict: "new", place: 1 };

interface Needs {
  readonly store: Store;
  readonly connection: Connection;
  readonly tracker: Tracker;
  readonly limits: Limits;
  readonly endings: Endings;
  readonly events: Events;
  readonly lifetime: Lifetime;
  readonly opened: () => Promise<void>;
}

/**
 * The one way in. A task that needs an id, a key or a round first claims it in the ledger, then
 * has its job stored, then makes the claim last. Only then is the caller told.
 */
export class Intake {
  readonly #needs: Needs;
  readonly #batcher = new Batcher<Draft, Admission>((drafts) => this.#send(drafts));
  /** By the id that the caller was given. */
  readonly #underWay = new Map<string, Promise<TaskView | undefined>>();
  #hasWarned = false;
  /** No worker may ever have opened the channel, and told BullMQ to keep no events. */
  #isAligned = false;

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  get isQuiet(): boolean {
    return this.#underWay.size === 0;
  }

  /** Resolves with the stored task, which for a duplicate is the one that it joined. */
  submit(draft: Draft): Promise<TaskView> {
    const id = draft.envelope.id ?? draft.key;
    const stored = this.#submit(draft, id);
    this.#underWay.set(id, stored);
    return stored as Promise<TaskView>;
  }

  /** The same, but undefined if another call has served the purpose. */
  submitFor(purpose: Purpose, draft: Draft): Promise<TaskView | undefined> {
    return this.submit({ ...draft, purpose });
  }

  /** The task of a call that hasn't been answered yet. */
  underWay(id: string): Promise<TaskView | undefined> | undefined {
    return this.#underWay.get(id)?.catch(ignore);
  }

  /** Resolves when every earlier call has been answered. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#underWay.values());
  }

  async #submit(draft: Draft, id: string): Promise<TaskView | undefined> {
    const { tracker } = this.#needs;
    const known = tracker.get(draft.key);
    const task = known ?? tracker.track(draft.key, draft.envelope);
    task.isPending ||= known === undefined && draft.purpose === undefined;
    task.isAddedHere ||= draft.purpose === undefined;
    task.isProvisional ||= known === undefined && isOccurrence(draft);
    try {
      let admission = await this.#batcher.add(draft, draft.bytes);
      // Another call claims the id. Its task will be stored, or its claim will lapse.
      while (admission.verdict === "unsure") {
        await sleep(50);
        admission = await this.#batcher.add(draft, draft.bytes);
      }
      if (admission.verdict === "taken") {
        throw draft.purpose
          ? keyIsTaken(draft.options)
          : unexpected("id", "one that no live task has", draft.options.id);
      }
      if (admission.verdict === "joined") {
        tracker.forget(task);
        return await this.#join(draft, admission);
      }
      if (!task.isAddedHere) return undefined;
      if (admission.verdict === "known") {
        task.isPending = false;
        await tracker.load(task.key);
      }
    } catch (error) {
      // One that isn't pending is in Redis despite the error, and may be running here.
      if (known === undefined && task.isPending) tracker.forget(task);
      throw error;
    } finally {
      this.#underWay.delete(id);
    }
    tracker.accepted(task);
    this.#follow(task);
    this.#needs.endings.watchWait(task);
    return task;
  }

  async #join({ envelope }: Draft, { task: record, raised, place }: Joined): Promise<TaskView> {
    const { store, tracker } = this.#needs;
    if (raised) await store.jobs.move(record.key, envelope.priority, place);
    const task = await tracker.load(record.key);
    if (task === undefined) throw lost({ channel: this.#needs.store.name, id: record.key });
    task.isAddedHere = true;
    this.#follow(task);
    const [data, meta] = [valueIn(envelope, "data"), valueIn(envelope, "meta")];
    tracker.announce("duplicate", task, true, { data, name: envelope.name, meta });
    return task;
  }

  /** Keeps the view for the listeners, even if the caller drops it. */
  #follow(task: TaskView): void {
    if (this.#needs.events.hearsTasks) this.#needs.tracker.whenEnded(task, ignore);
  }

  /** Each draft gets its own answer, or its own error. */
  async #send(drafts: Draft[]): Promise<(Admission | QueueError)[]> {
    const { store, connection, tracker } = this.#needs;
    await Promise.all([
      this.#needs.opened(),
      store.notices.listenToBare(),
      connection.checkClock(Infinity),
    ]);
    this.#checkOrder();
    const answers: (Admission | QueueError)[] = drafts.map(() => UNCLAIMED);
    const steps: Promise<unknown>[] = this.#isAligned
      ? []
      : [store.ledger("align", {}).catch(ignore)];
    this.#isAligned = true;
    for (const [index, draft] of drafts.entries()) {
      toServerTime(draft, connection.clock.lead);
      const claim = this.#claim(draft);
      const note = (answer: unknown): unknown =>
        (answers[index] = answer as Admission | QueueError);
      if (claim !== undefined) steps.push(store.ledger("admit", claim).then(note, note));
    }
    await Promise.all(steps);
    for (const [index, draft] of drafts.entries())
      if (draft.purpose) this.#own(draft, answers[index]);
    const { time } = store;
    const jobs = answers.map((answer, index) =>
      answer instanceof QueueError ? undefined : jobFor(drafts[index] as Draft, answer, time),
    );
    const claimed = new Set(jobs.filter((_, index) => answers[index] !== UNCLAIMED));
    const errors = await this.#store(
      jobs.filter((job) => job !== undefined),
      claimed,
    );
    tracker.stir();
    if (errors.size === 0) return answers;
    return answers.map((answer, index) => errors.get(jobs[index]?.opts.jobId ?? "") ?? answer);
  }

  /** Many processes may store an occurrence's job, but its events are those of the one that claimed it. */
  #own({ key }: Draft, answer: Admission | QueueError | undefined): void {
    const task = this.#needs.tracker.get(key);
    if (task === undefined || task.isAddedHere || answer instanceof QueueError) return;
    if (answer?.verdict === "new" && !answer.isAnothers) task.isPending = task.isAddedHere = true;
  }

  /** Resolves with the errors, by key, of the jobs that are not known to be stored. */
  async #store(all: NewJob[], claimed: Set<NewJob | undefined>): Promise<Map<string, QueueError>> {
    const { store, lifetime } = this.#needs;
    const jobs = firstOfEachKey(all);
    const errors =
      jobs.size > 0 ? await store.jobs.add([...jobs.values()]) : new Map<string, QueueError>();
    const withdraw = async ([key, { code }]: [string, QueueError]): Promise<void> => {
      if (code !== "ERR_QUEUE_REDIS") return;
      if ((await store.ledger("withdraw", { key }).catch(ignore))?.isStored) errors.delete(key);
    };
    if (errors.size > 0) await Promise.all(Array.from(errors, withdraw));
    const confirmations = [...jobs.values()]
      .filter((job) => claimed.has(job) && !errors.has(job.opts.jobId))
      .map((job) =>
        // The task is stored and will run, so its caller must not be told otherwise.
        this.#confirm(job).catch(() => {
          lifetime.waitFor(lifetime.persist(() => this.#confirm(job)));
        }),
      );
    await Promise.all(confirmations);
    return errors;
  }

  async #confirm({ opts }: NewJob): Promise<void> {
    const { store } = this.#needs;
    const { priority, place } = await store.ledger("stored", {
      key: opts.jobId,
      order: this.#order,
    });
    // A renumbering that began after the claim may have missed the job.
    if (priority === undefined || place === undefined) return;
    if (jobPriority(priority, place) !== opts.priority)
      await store.jobs.move(opts.jobId, priority, place);
  }

  /** A channel that only adds may know the order before any worker has stored it. */
  get #order(): string | undefined {
    const { order } = this.#needs.limits.own;
    return order === "round-robin" ? order : undefined;
  }

  #checkOrder(): void {
    const { store, limits, events } = this.#needs;
    if (this.#order === undefined || limits.needsRounds || limits.hasHandler || this.#hasWarned)
      return;
    this.#hasWarned = true;
    const message = `The "order" of channel ${show(store.name)} is "round-robin" here, but its workers have stored "fifo", which holds`;
    events.warn(new ConfigError(message));
  }

  #claim({ key, isDerived, envelope, options, purpose }: Draft): Claim | undefined {
    const { needsRounds } = this.#needs.limits;
    const { id, unique, stack, signal, replace } = options;
    const order = this.#order;
    // A task without a record is started unread, which one that may be overdue must not be.
    const claimed = id ?? unique ?? stack ?? signal ?? purpose ?? envelope.waitTimeout;
    if (!needsRounds && !isDerived && claimed === undefined) return;
    const [kind, name] = unique === undefined ? ["stack", stack] : ["unique", unique];
    return {
      ...{ key, order, priority: envelope.priority, heard: envelope.heard, purpose },
      group: needsRounds ? turnOf(envelope, this.#needs.store.time) : undefined,
      id: id === undefined ? undefined : JSON.stringify(id),
      idAsKey: id !== undefined && isKey(id) ? id : undefined,
      join: name === undefined ? undefined : `${kind}:${JSON.stringify(name)}`,
      input: replace === true ? inputOf(envelope) : undefined,
      caller: signal && key,
    };
  }
}

/** A later one may have replaced the first's data, which then needs the later one's format. */
function firstOfEachKey(all: NewJob[]): Map<string, NewJob> {
  const jobs = new Map<string, NewJob>();
  for (const job of all) {
    const first = jobs.get(job.opts.jobId);
    if (first === undefined) jobs.set(job.opts.jobId, job);
    else if (job.isReplacing) first.data.format = Math.max(first.data.format, job.data.format);
  }
  return jobs;
}

function isOccurrence({ purpose }: Draft): boolean {
  return purpose !== undefined && "schedule" in purpose;
}

function inputOf({ data, tagged }: Envelope): string {
  return JSON.stringify(tagged?.data === undefined ? { data } : { tagged: { data: tagged.data } });
}

function jobFor(
  { key, envelope, options }: Draft,
  admission: Admission,
  time: number,
): NewJob | undefined {
  const job = (jobId: string, data: Envelope, priority: number, place: number): NewJob => {
    const opts: NewJob["opts"] = { jobId, priority: jobPriority(priority, place) };
    if (envelope.due !== undefined) {
      opts.timestamp = time;
      opts.delay = delayLeft(envelope.due, time);
    }
    return { data, opts };
  };
  if (admission.verdict === "new") return job(key, envelope, envelope.priority, admission.place);
  if (admission.verdict !== "joined" || admission.unstored !== true) return undefined;
  // The first caller may have died after its claim. If it hasn't, BullMQ ignores the second job.
  const { task, id, place } = admission;
  const standIn = { ...envelope, id: id === undefined ? undefined : (JSON.parse(id) as string) };
  const isReplacing = options.replace === true && envelope.tagged?.data !== undefined;
  return { ...job(task.key, standIn, task.priority as number, place), isReplacing };
}
