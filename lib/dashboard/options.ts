import type { IncomingMessage } from "node:http";
import { boolean, callable, fields, string } from "../options/check.js";

export interface DashboardOptions<Request extends IncomingMessage = IncomingMessage> {
  /**
   * Turns on pause, resume and cancel, and is asked before each. Only `true` allows; a throw or a
   * rejection refuses. It is not asked about reading. Default: the page is read-only.
   */
  authorize?: ((request: Request) => boolean | PromiseLike<boolean>) | undefined;
  /** Shows tasks' data, meta and results, and progress that isn't a number. Default false. */
  showData?: boolean | undefined;
  /** False shows only the name of each error, since a message may quote data. Default true. */
  showErrorMessages?: boolean | undefined;
  /** The page's heading. Default `"channelq"`. */
  title?: string | undefined;
}

export interface Settings {
  authorize?: (request: IncomingMessage) => unknown;
  showData: boolean;
  showErrorMessages: boolean;
  title: string;
}

const check = fields<Partial<Settings>>({
  authorize: callable,
  showData: boolean,
  showErrorMessages: boolean,
  title: string,
});

export function settingsFor(options: unknown): Settings {
  return { showData: false, showErrorMessages: true, title: "channelq", ...check(options) };
}
