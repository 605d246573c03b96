/** The client of the outside services: payments, extraction, mail and publishing. */
import { NonRetryableError } from "channelq";

/** A step's own context fits `options`. A service does the work of one `key` only once. */
export type Call = <Answer>(
  path: string,
  body: object,
  options: { key?: string; signal: AbortSignal },
) => Promise<Answer>;

export function clientOf(origin: string): Call {
  return async <Answer>(...[path, body, { key, signal }]: Parameters<Call>) => {
    const response = await fetch(origin + path, {
      method: "POST",
      headers: { "content-type": "application/json", ...(key && { "idempotency-key": key }) },
      body: JSON.stringify(body),
      signal,
      redirect: "manual",
    });
    const { ok, status } = response;
    const text = await response.text();
    if (ok) return JSON.parse(text) as Answer;
    const message = `${path} answered ${status} ${text.slice(0, 200)}`.trimEnd();
    const mayPass = status >= 500 || status === 408 || status === 429;
    throw mayPass ? new Error(message) : new NonRetryableError(message);
  };
}
