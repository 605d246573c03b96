/** All that a program can do with its mailbox, besides piping into it. */
import { CancelledError, ChannelClosedError, ChannelFullError, Mailbox } from "channelq";
import { Box, checkArrival, checkRequest } from "./checks/mailbox.js";
import { track } from "./checks/outcomes.js";
import { checkThrows } from "./checks/refusals.js";

export function openMailbox(driver, options) {
  const { ledger } = driver;
  const mailbox = new Mailbox(options);
  const box = (ledger.box = new Box(mailbox, options));
  const onPush = (item) => checkArrival(ledger, box, item);
  mailbox.on("push", driver.callback(onPush));
  mailbox.on("pop", (item) => box.announced.push(item));
  for (const event of ["push", "pop"]) {
    if (driver.hears(event)) mailbox.on(event, () => driver.react(event));
  }
  mailbox.on("error", (error) => {
    ledger.require(ledger.owedErrors.includes(error), "a mailbox reports only what is thrown");
    ledger.owedErrors = ledger.owedErrors.filter((owed) => owed !== error);
  });
}

/** Requests are served in the order of their calls, so each is noted before it is made. */
function request(ledger, fields, call) {
  const made = { name: "a pop", items: [], ...fields };
  ledger.box.requests.push(made);
  const promise = call();
  const outcome = track(promise);
  promise.then(
    (item) => item && made.items.push(item),
    () => {},
  );
  ledger.pending.push(() => checkRequest(ledger, made, outcome));
  return promise;
}

async function read(driver, reader, pace, leavesAfter) {
  const { ledger } = driver;
  const next = () => reader.iterator.next().then(({ value }) => value);
  for (let turn = 0; ledger.fault === undefined && !ledger.isUndecidable; turn++) {
    if (turn === leavesAfter) leave(reader);
    const item = await request(ledger, { reader, isVoid: reader.hasLeft }, next).catch(() => {});
    if (item === undefined) return;
    await driver.wait(pace);
  }
}

function leave(reader) {
  reader.hasLeft = true;
  void reader.iterator.return();
}

export const MAILBOX_OPERATIONS = {
  post({ ledger }) {
    const { box } = ledger;
    const item = { number: ++ledger.sequence };
    const call = () => box.channel.push(item);
    if (box.closing) return checkThrows(ledger, ChannelClosedError, call);
    if (box.isFull) return checkThrows(ledger, ChannelFullError, call);
    box.posted.push(item);
    call();
  },

  pop(driver, { signal: choice }) {
    const { ledger } = driver;
    const signal = choice === undefined ? undefined : driver.signalAt(choice);
    void request(ledger, { signal, isVoid: signal?.aborted }, () =>
      ledger.box.channel.pop({ signal }),
    );
  },

  /** Without a `count` it is `tryPop`. */
  take({ ledger }, { count }) {
    const { channel: mailbox, requests } = ledger.box;
    const expected = Math.min(count ?? 1, mailbox.size);
    const made = { items: [] };
    requests.push(made);
    made.items = count === undefined ? [mailbox.tryPop()].filter(Boolean) : mailbox.take(count);
    ledger.require(made.items.length === expected, "take gives as many as it can", ledger.box);
  },

  read(driver, { pace, leavesAfter }) {
    const { ledger } = driver;
    const reader = { iterator: ledger.box.channel[Symbol.asyncIterator](), hasLeft: false };
    ledger.box.readers.push(reader);
    const loop = track(read(driver, reader, pace, leavesAfter));
    ledger.pending.push(() => !loop.isSettled);
  },

  leaveReading({ ledger: { box } }, { loop: choice }) {
    if (box.readers.length > 0) leave(box.readers[choice % box.readers.length]);
  },

  cancelWait({ ledger: { box } }, { givesError }) {
    const given = givesError ? new Error("No more waiting") : undefined;
    const isCancellation = (error) => (given ? error === given : error instanceof CancelledError);
    for (const each of box.requests) each.isCancellation ??= isCancellation;
    box.channel.cancelWait(given);
  },

  awaitRoom({ ledger }) {
    const { box } = ledger;
    const outcome = track(box.channel.onRoom());
    box.producers.push(outcome);
    const watch = { name: "a mailbox's onRoom", isTrue: () => !box.isFull, outcome };
    ledger.watches.push(Object.assign(watch, { hasBeenTrue: !box.isFull }));
  },

  closeMailbox({ ledger: { box } }) {
    box.closing = { isOver: true };
    box.channel.close();
  },
};
