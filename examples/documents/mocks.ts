/** Plays the outside services on loopback. They keep their records in memory. */
import { json } from "node:stream/consumers";
import { type Loopback, serve } from "../loopback.js";

export interface Received {
  path: string;
  key: string | undefined;
  body: { document: string; customer?: string; cents?: number; page?: number; subject?: string };
  /** Whether it did work. One that is refused, repeats a key or has nothing to refund does none. */
  hadEffect: boolean;
}

export interface Mocks extends Loopback {
  readonly received: readonly Received[];
}

type Answer = [status: number, body: object];

/** `beforeAnswer` is awaited when a request has had its effect, and its sender doesn't know yet. */
export async function startMocks(beforeAnswer: (request: Received) => unknown): Promise<Mocks> {
  const received: Received[] = [];
  const answers = new Map<string, Answer>();
  /** The cents that each document has paid and not got back. */
  const paid = new Map<string, number>();

  function act(request: Received): Answer {
    const { document, customer, cents = 0, page = 0 } = request.body;
    const done = (body: object): Answer => {
      request.hadEffect = true;
      return [200, body];
    };
    switch (request.path) {
      case "/charges":
        if (customer === "broke") return [402, { error: "The card was declined" }];
        paid.set(document, cents);
        return done({ cents });
      case "/refunds": {
        const refund = { cents: paid.get(document) ?? 0 };
        return paid.delete(document) ? done(refund) : [200, refund];
      }
      case "/extractions":
        return done({ words: 200 + page });
      case "/mails":
        return done({});
      case "/publications":
        return done({ url: `https://documents.example/${document}` });
      default:
        return [404, { error: "No such path" }];
    }
  }

  const loopback = await serve(async (incoming, response) => {
    const key = incoming.headers["idempotency-key"] as string | undefined;
    const body = (await json(incoming)) as Received["body"];
    const request = { path: incoming.url ?? "", key, body, hadEffect: false };
    const answer = (key === undefined ? undefined : answers.get(key)) ?? act(request);
    if (key !== undefined) answers.set(key, answer);
    received.push(request);
    await beforeAnswer(request);
    response.writeHead(answer[0], { "content-type": "application/json" });
    response.end(JSON.stringify(answer[1]));
  });
  return { ...loopback, received };
}
