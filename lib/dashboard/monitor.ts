import type { ChannelSummary, Probe, TaskSample } from "../observe/probes.js";
import { Endings } from "./endings.js";
import type { Settings } from "./options.js";
import { describeError, preview } from "./text.js";
import { Timeline } from "./timeline.js";
import type { State } from "./types.js";
import { busiest, channelView, countsOf, keyOf, runningView, waitingView } from "./views.js";
import { WaitSampler } from "./waits.js";

const SAMPLE_INTERVAL = 1000;
const MOST_ROWS = 20;
/** How many channels share the lists when none is selected. */
const MOST_LISTED = 10;

/** Watches one manager, and says what the page shows. */
export class Monitor {
  readonly #probe: Probe;
  readonly #settings: Settings;
  readonly #isShared: boolean;
  readonly #waits = new WaitSampler();
  readonly #timeline: Timeline;
  readonly #failures: Endings;
  readonly #results: Endings | undefined;
  readonly #stopObserving: () => void;
  readonly #timer: NodeJS.Timeout;
  #isSampling = false;

  constructor(probe: Probe, settings: Settings, isShared: boolean) {
    this.#probe = probe;
    this.#settings = settings;
    this.#isShared = isShared;
    this.#timeline = new Timeline(isShared);
    this.#failures = new Endings(settings, ({ error }) => describeError(error, settings));
    this.#results = settings.showData
      ? new Endings(settings, ({ result }) => preview(result))
      : undefined;
    this.#stopObserving = probe.observe({
      stamp: (channel) => this.#waits.stamp(channel),
      around: (items, call) => {
        for (const item of items) this.#waits.started(item);
        return call();
      },
      event: (name, task) => {
        if (name === "failure") this.#failures.note(task);
        else if (name === "success") this.#results?.note(task);
      },
    });
    this.#timer = sampleWhileAlive(new WeakRef(this));
    void this.sample();
  }

  stop(): void {
    this.#stopObserving();
    clearInterval(this.#timer);
  }

  async sample(): Promise<void> {
    this.#failures.startSecond();
    this.#results?.startSecond();
    if (this.#isSampling) return;
    this.#isSampling = true;
    const waits = this.#waits.take();
    // Without Redis the charts get a gap. The page learns the cause from its own request.
    const channels = await this.#probe.channels().catch(() => undefined);
    this.#isSampling = false;
    if (channels !== undefined) this.#timeline.add(channels, waits);
  }

  /** `key` selects a channel. An unknown one selects none. */
  async state(key: string | null): Promise<State> {
    const settings = this.#settings;
    const all = await this.#probe.channels();
    const shown = busiest(all);
    const chosen = shown.find(({ name }) => keyOf(name) === key);
    const selected = chosen && keyOf(chosen.name);
    const scope = chosen === undefined ? all : [chosen];
    const { running, waiting } = await this.#tasksOf(scope);
    return {
      time: Date.now(),
      canAct: settings.authorize !== undefined,
      isShared: this.#isShared,
      channels: shown.map(channelView),
      channelCount: all.length,
      selected,
      counts: countsOf(scope),
      history: this.#timeline.points(chosen?.name),
      running: running.map((task) => runningView(task, settings)),
      waiting: waiting.map((each) => waitingView(each, settings)),
      failures: this.#failures.latest(MOST_ROWS, selected),
      results: this.#results?.latest(MOST_ROWS, selected),
    };
  }

  async #tasksOf(channels: ChannelSummary[]): Promise<TaskSample> {
    const busy = channels.filter(({ waiting, running }) => waiting + running > 0);
    const listed = busiest(busy, MOST_LISTED);
    const share = Math.floor(MOST_ROWS / listed.length);
    const samples = await Promise.all(listed.map(({ name }) => this.#probe.tasks(name, share)));
    return {
      running: samples.flatMap((sample) => sample?.running ?? []),
      waiting: samples.flatMap((sample) => sample?.waiting ?? []),
    };
  }
}

/** The timer holds neither the process nor, through the monitor, a manager that was let go. */
function sampleWhileAlive(reference: WeakRef<Monitor>): NodeJS.Timeout {
  const timer = setInterval(() => {
    const monitor = reference.deref();
    if (monitor === undefined) clearInterval(timer);
    else void monitor.sample();
  }, SAMPLE_INTERVAL);
  return timer.unref();
}
