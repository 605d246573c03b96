import type { IncomingMessage } from "node:http";
import type { HashJob } from "./hash.js";

const MAX_BODY_BYTES = 65_536;
const MAX_ROUNDS = 100_000_000;

/** A request that gets a 4xx answer. */
export class Refusal extends Error {
  readonly status: number;
  readonly headers: Record<string, string>;

  constructor(status: number, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}

export async function readSubmission(
  request: IncomingMessage,
): Promise<HashJob & { rank: number }> {
  // Also keeps web pages out: a browser won't send this type to another origin unasked.
  if (!/^application\/json\s*(;|$)/i.test(request.headers["content-type"] ?? "")) {
    throw new Refusal(415, "Expected the content-type application/json");
  }
  const { text, rounds = 1_000_000, rank = 0, ...rest } = parseObject(await readBody(request));
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) throw new Refusal(400, `Unknown field ${JSON.stringify(unknown)}`);
  if (typeof text !== "string") throw new Refusal(400, `Expected "text" to be a string`);
  if (
    typeof rounds !== "number" ||
    !Number.isInteger(rounds) ||
    rounds < 1 ||
    rounds > MAX_ROUNDS
  ) {
    throw new Refusal(400, `Expected "rounds" to be an integer from 1 to ${MAX_ROUNDS}`);
  }
  if (typeof rank !== "number" || !Number.isFinite(rank)) {
    throw new Refusal(400, `Expected "rank" to be a finite number`);
  }
  return { text, rounds, rank };
}

/** Past the limit it refuses at once and discards the rest, so that the client gets the answer. */
function readBody(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size <= MAX_BODY_BYTES) chunks.push(chunk);
      else reject(new Refusal(413, `The body is over the limit of ${MAX_BODY_BYTES} bytes`));
    });
    request.on("end", () => {
      resolve(Buffer.concat(chunks));
    });
    request.on("error", () => {
      reject(new Refusal(400, "The body was cut short"));
    });
  });
}

function parseObject(body: Buffer): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(body));
  } catch (error) {
    throw new Refusal(400, `The body is not JSON: ${(error as Error).message}`);
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new Refusal(400, "Expected the body to be a JSON object");
  }
  return value as Record<string, unknown>;
}
