import { MessageChannel, type MessagePort } from "node:worker_threads";

/** A timer would do too, but a fake clock would take it over. */
let port: MessagePort | undefined;
let holders = 0;

/** One reason for the process to go on, such as an answer that another process owes it. */
export class KeepAlive {
  #isOn = false;

  set(isOn: boolean): void {
    if (isOn === this.#isOn) return;
    this.#isOn = isOn;
    holders += isOn ? 1 : -1;
    port ??= new MessageChannel().port1;
    if (holders > 0) port.ref();
    else port.unref();
  }
}
