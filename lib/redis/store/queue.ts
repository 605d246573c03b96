import { keyMaker, queueName } from "./format.js";
import type { Addressee, Call, Hindrance } from "./calls.js";
import type { Answer, Name, Status } from "./operations.js";
import type { Session } from "./session.js";

interface Owner {
  readonly status: () => Status | undefined;
  readonly isListening: () => boolean;
  /** Resolves when the held calls may be sent again. If it rejects, so do they. */
  readonly overcome: (hindrance: Hindrance, held: readonly Call[]) => Promise<void>;
}

/** One channel's calls to the script. They take effect in their order, also where one must wait. */
export class Queue implements Addressee {
  /** The channel's name as users know it, and as it is in keys. */
  readonly name: string;
  readonly queue: string;
  readonly session: Session;
  readonly newKey: () => string;
  /** What the last request told Redis of `isListening`. */
  wasListening = false;
  readonly #owner: Owner;
  #held: Call[] | undefined = undefined;

  constructor(name: string, session: Session, owner: Owner) {
    this.name = name;
    this.queue = queueName(name);
    this.session = session;
    this.newKey = keyMaker(session.newStem);
    this.#owner = owner;
  }

  get status(): Status | undefined {
    return this.#owner.status();
  }

  get isListening(): boolean {
    return (this.wasListening = this.#owner.isListening());
  }

  get isHolding(): boolean {
    return this.#held !== undefined;
  }

  ask<Operation extends Name>(
    name: Operation,
    given: Call<Operation>["given"],
    texts?: readonly string[],
  ): Promise<Answer<Operation>> {
    return this.session.ask(name, this, given, texts);
  }

  hold(call: Call, hindrance: Hindrance): void {
    call.isSent = false;
    // What it is given may be added to while it is held.
    call.brief = undefined;
    if (this.#held === undefined) void this.#overcome(hindrance, (this.#held = []));
    this.#held.push(call);
  }

  async #overcome(hindrance: Hindrance, held: Call[]): Promise<void> {
    try {
      // The rest of the reply may hold more calls.
      await Promise.resolve();
      await this.#owner.overcome(hindrance, held);
      this.#held = undefined;
      this.session.rush(held);
    } catch (error) {
      this.#held = undefined;
      for (const call of held) call.onError(error);
    }
  }
}
