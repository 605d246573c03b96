import { expect } from "chai";
import { NonRetryableError } from "channelq";
import { reasonOf } from "../support/index.js";

class CardDeclined extends NonRetryableError {
  override name = "CardDeclined";
  code = "E_CARD";
}

const retry = { attempts: 3, backoff: 0 };

/** A handler that throws what `make` gives, and notes the number of each attempt. */
function throwing(make: () => unknown) {
  const attempts = [];
  const handler = (_, { attempt }) => {
    attempts.push(attempt);
    throw make();
  };
  return { attempts, handler };
}

export function nonRetryable(open) {
  describe("a NonRetryableError", () => {
    it("fails its task at once, and neither `when` nor `backoff` is asked", async () => {
      const asked = [];
      const { attempts, handler } = throwing(() => new NonRetryableError("no", { cause: "why" }));
      const ask = () => asked.push(1);
      const channel = await open("jobs", {
        retry: { attempts: 3, when: ask, backoff: ask },
        handler,
      });
      const error = await reasonOf(channel.enqueue(1, { retry: 5 }));
      expect(error).to.be.instanceOf(NonRetryableError);
      expect(error).to.include({ name: "NonRetryableError", message: "no", cause: "why" });
      expect([attempts, asked]).to.deep.equal([[1], []]);
    });

    it("ends retries that have begun, and is kept with a subclass's name and fields", async () => {
      const errors = [new Error("busy"), new CardDeclined("no")];
      const { attempts, handler } = throwing(() => errors.shift());
      const channel = await open("jobs", { retry, keepFailed: 1, handler });
      const rejection = await reasonOf(channel.enqueue(1, { id: "a" }));
      for (const error of [rejection, (await channel.get("a")).error]) {
        expect(error).to.be.instanceOf(NonRetryableError);
        expect(error).to.include({ name: "CardDeclined", code: "E_CARD" });
      }
      expect(attempts).to.deep.equal([1, 2]);
    });

    it("fails the parent that lets a subtask's through", async () => {
      const part = throwing(() => new CardDeclined("no"));
      await open("parts", { retry, handler: part.handler });
      const attempts = [];
      const channel = await open("jobs", {
        retry,
        handler(data, { attempt, subtask }) {
          attempts.push(attempt);
          return subtask(data, { channel: "parts" });
        },
      });
      const error = await reasonOf(channel.enqueue(1));
      expect(error).to.be.instanceOf(NonRetryableError).and.include({ name: "CardDeclined" });
      expect([attempts, part.attempts]).to.deep.equal([[1], [1]]);
    });

    it("fails only its own item of a batch for good", async () => {
      const calls = [];
      const channel = await open("jobs", {
        retry,
        batch: { size: 2, wait: 0 },
        paused: true,
        handler(items) {
          const isFirst = calls.push(items) === 1;
          return items.map((item) => {
            if (item === "bad") return new CardDeclined("no");
            return isFirst ? new Error("busy") : item;
          });
        },
      });
      const outcomes = Promise.all([reasonOf(channel.enqueue("bad")), channel.enqueue("good")]);
      await channel.resume();
      const [error, result] = await outcomes;
      expect([error.name, result]).to.deep.equal(["CardDeclined", "good"]);
      expect(calls.flat().filter((item) => item === "bad")).to.have.length(1);
    });

    for (const [what, make] of Object.entries({
      "only has its name": () => Object.assign(new Error("no"), { name: "NonRetryableError" }),
      "has one as its cause": () => new Error("no", { cause: new CardDeclined("no") }),
    })) {
      it(`is not an error that ${what}`, async () => {
        const { attempts, handler } = throwing(make);
        const channel = await open("jobs", { retry, handler });
        expect(await reasonOf(channel.enqueue(1))).not.to.be.instanceOf(NonRetryableError);
        expect(attempts).to.deep.equal([1, 2, 3]);
      });
    }
  });
}
