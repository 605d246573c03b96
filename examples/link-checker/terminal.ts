/** The only place that writes, so that nothing a site sends can steer the terminal. */
import type { WriteStream } from "node:tty";

const CLEAR_LINE = "\r\u001b[2K";
const REDRAW_INTERVAL = 100;

export class Terminal {
  /** Whether a status line can be redrawn in place. */
  readonly isLive: boolean;
  readonly #stream: WriteStream;
  #status: (() => string) | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(stream: WriteStream) {
    this.#stream = stream;
    this.isLive = stream.isTTY && process.env.TERM !== "dumb";
    // A reader such as `head` has seen enough. 141 is how a shell reports a broken pipe.
    stream.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code === "EPIPE") process.exit(141);
      throw error;
    });
  }

  line(text: string): void {
    this.#draw(`${printable(text)}\n`);
  }

  /** Keeps `status`, which must be ASCII, below the other lines. Only on a live terminal. */
  showStatus(status: () => string): void {
    if (!this.isLive) return;
    this.#status = status;
    this.#timer = setInterval(() => {
      this.#draw("");
    }, REDRAW_INTERVAL).unref();
    this.#draw("");
  }

  hideStatus(): void {
    if (this.#status !== undefined) this.#stream.write(CLEAR_LINE);
    clearInterval(this.#timer);
    this.#status = undefined;
  }

  #draw(lines: string): void {
    // A status that wrapped could not be cleared.
    const status = this.#status?.().slice(0, (this.#stream.columns || 80) - 1);
    this.#stream.write(status === undefined ? lines : CLEAR_LINE + lines + status);
  }
}

/** Spells out control characters, line breaks and the marks that reverse text. */
function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
