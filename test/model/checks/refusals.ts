/** Which calls are refused, and with which error. */
import { ChannelClosedError, ChannelFullError, ConfigError } from "channelq";

/** Whether channel options hold a pair that can't combine. */
export function conflicts({ gap, concurrency, batch, groupConcurrency, groupRate, capacity }) {
  if (gap > 0 && concurrency === Infinity) return true;
  if (batch === undefined) return false;
  const neverFills = batch.wait === Infinity && batch.size > capacity;
  return groupConcurrency < Infinity || groupRate !== undefined || neverFills;
}

function costsTooMuch({ cost, group }, { rate = [], groupRate = [] }) {
  return [rate, group === undefined ? [] : groupRate].flat().some(({ limit }) => cost > limit);
}

export function refusesOptions(line, options) {
  return (
    conflicts(options) ||
    (options.batch === undefined) !== (line.options.batch === undefined) ||
    line.live.some((entry) => costsTooMuch(entry.options, options))
  );
}

function awaitsItself(line, parent, options) {
  const sharesKey = (entry) =>
    ["unique", "stack"].some((key) => options[key] && options[key] === entry.options[key]);
  return parent.lineage.some((attempt) => attempt.line === line && attempt.running.some(sharesKey));
}

/** The class of the error that an add gets, if any. */
export function refusalOf(ledger, line, { options, verb, parent, isBornCancelled }, original) {
  if (costsTooMuch(options, line.options)) return ConfigError;
  if (verb === "subtask" && awaitsItself(line, parent, options)) return ConfigError;
  if (line.closing && (parent === undefined || line.closing.isOver)) return ChannelClosedError;
  if (original !== undefined) return undefined;
  if (options.id && ledger.live.some((entry) => entry.options.id === options.id))
    return ConfigError;
  const rejects = line.options.overflow !== "drop-oldest";
  return line.isFull && rejects && !isBornCancelled ? ChannelFullError : undefined;
}

export function checkThrows(ledger, errorClass, call) {
  let thrown;
  try {
    call();
  } catch (error) {
    thrown = error;
  }
  ledger.require(thrown instanceof errorClass, `the call throws a ${errorClass.name}`);
}
