import { context, diag, metrics, propagation, trace } from "@opentelemetry/api";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
  type ReadableSpan,
} from "@opentelemetry/sdk-trace-node";
import { QueueManager } from "channelq";
import { instrument } from "channelq/otel";

class Reader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

/** Answers at once: the SDK's own sets a timer for each span, which a fake clock would hold. */
class Exporter extends InMemorySpanExporter {
  override export(spans: ReadableSpan[], done) {
    this.getFinishedSpans().push(...spans);
    done({ code: 0 });
  }
}

/** Registers the real SDK. `propagator: null` leaves the global propagator out. */
export function startSdk({ propagator = undefined as null | undefined, ...tracing } = {}) {
  const exporter = new Exporter();
  const spanProcessors = [new SimpleSpanProcessor(exporter)];
  new NodeTracerProvider({ spanProcessors, ...tracing }).register({ propagator });
  const reader = new Reader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  const collect = async () => {
    const { resourceMetrics, errors } = await reader.collect();
    if (errors.length > 0) throw errors[0];
    return resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  };
  const spans = () => exporter.getFinishedSpans();
  return {
    spans,
    attempts: () => spans().filter(({ name }) => name.startsWith("process ")),
    collect,
    /** One metric's values, by its labels' values joined with spaces. */
    async read(name: string) {
      const metric = (await collect()).find(({ descriptor }) => descriptor.name === name);
      const points = metric?.dataPoints ?? [];
      return Object.fromEntries(
        points.map(({ attributes, value }) => [Object.values(attributes).join(" "), value]),
      );
    },
  };
}

/** Disabling the context manager also disables its AsyncLocalStorage. */
export function stopSdk() {
  for (const part of [context, diag, metrics, propagation, trace]) part.disable();
}

/** Gives each test of the enclosing `describe` a fresh SDK, and stops what it instrumented. */
export function useSdk(options?) {
  const stops: (() => void)[] = [];
  const sdk = {
    ...({} as ReturnType<typeof startSdk>),
    restart(others) {
      stopSdk();
      Object.assign(sdk, startSdk(others));
    },
    watch(manager) {
      stops.push(instrument(manager));
      return stops.at(-1)!;
    },
    manager(managerOptions?) {
      const manager = new QueueManager(managerOptions);
      sdk.watch(manager);
      return manager;
    },
  };
  beforeEach(() => sdk.restart(options));
  afterEach(() => {
    for (const stop of stops.splice(0)) stop();
    stopSdk();
  });
  return sdk;
}

/** Calls `work` inside a span, which ends when it returns. */
export function inSpan<Result>(name: string, work: () => Result) {
  return trace.getTracer("test").startActiveSpan(name, (span) => {
    try {
      return work();
    } finally {
      span.end();
    }
  });
}

export const labelOf = (span) => span.attributes["channelq.task.name"] ?? span.name;

/** Each attempt as its path from the root, such as "request > parent > child", sorted. */
export function pathsOf(spans) {
  const pathOf = (span): string => {
    if (span.parentSpanContext === undefined) return labelOf(span);
    const { spanId, traceId } = span.parentSpanContext;
    const parent = spans.find((other) => other.spanContext().spanId === spanId);
    const isSound = parent?.spanContext().traceId === traceId;
    return `${isSound ? pathOf(parent) : "?"} > ${labelOf(span)}`;
  };
  return spans
    .filter(({ name }) => name.startsWith("process "))
    .map(pathOf)
    .sort();
}

export const baggageValue = () => propagation.getActiveBaggage()?.getEntry("tenant")?.value;

export function withBaggage<Result>(value: string, work: () => Result) {
  const baggage = propagation.createBaggage({ tenant: { value } });
  return context.with(propagation.setBaggage(context.active(), baggage), work);
}

export const quick = () => {};
export const boom = () => Promise.reject(new RangeError("boom"));
