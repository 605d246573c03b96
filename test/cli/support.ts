import { Readable } from "node:stream";
import { expect } from "chai";
import { main } from "../../lib/cli/main.js";
import { until } from "../support/index.js";

export interface Setting {
  stdin?: string | Buffer | Readable;
  /** Makes both outputs a terminal of this width. */
  columns?: number;
  env?: Record<string, string>;
  signal?: AbortSignal;
  /** Hears each write to either output. */
  onWrite?: (text: string) => void;
}

/** Runs the command line in this process. */
export async function run(words: string[], setting: Setting = {}) {
  const { stdin = "", columns, env = {}, signal = new AbortController().signal } = setting;
  const printed = { stdout: "", stderr: "" };
  const output = (name: keyof typeof printed) => ({
    isTTY: columns !== undefined,
    columns,
    write(text: string) {
      printed[name] += text;
      setting.onWrite?.(text);
    },
  });
  const code = await main(words, {
    stdin: stdin instanceof Readable ? stdin : Readable.from([Buffer.from(stdin)]),
    ...{ stdout: output("stdout"), stderr: output("stderr"), env, signal },
  });
  return { code, ...printed };
}

/** The command line on one store. `address` gives its options. Words are split at spaces unless listed. */
export function commandLine(address: () => string[]) {
  const call = (words: string | string[], setting?: Setting) =>
    run([...address(), ...(Array.isArray(words) ? words : words.split(" "))], setting);
  const ok = async (words: string | string[], setting?: Setting) => {
    const { code, stdout, stderr } = await call(words, setting);
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: "" });
    return stdout;
  };
  const json = async (words: string, setting?: Setting) =>
    JSON.parse(await ok(`${words} --json`, setting));
  return {
    call,
    /** What a command prints that must succeed, with nothing on standard error. */
    ok,
    json,
    /** The error output of a command that must exit with this code. */
    async failure(words: string | string[], code = 1, setting?: Setting) {
      const outcome = await call(words, setting);
      expect(outcome.code, outcome.stdout + outcome.stderr).to.equal(code);
      return outcome.stderr;
    },
    /** One field of each task of a channel in a state. */
    async listed(channel: string, state: string, field = "data") {
      const { tasks } = await json(`list ${channel} --state ${state} --limit 100000`);
      return tasks.map((task) => task[field]);
    },
  };
}

/** The channels of the service that the commands are tried on. Nothing runs the "reports". */
export function openShop(manager) {
  const mail = manager.channel("mail", {
    concurrency: 1,
    handler: ({ to }) => (to.includes("@") ? "sent" : Promise.reject(new RangeError(`no ${to}`))),
  });
  const orders = manager.channel("orders", {
    async handler(_order, ctx) {
      await ctx.step("charge", () => ({ cents: 500 }));
      return (await ctx.waitFor("approval")).value;
    },
  });
  return { mail, orders, reports: manager.channel("reports") };
}

/** Leaves tasks in each state but running and cancelled. */
export async function stockShop({ mail, orders, reports }: ReturnType<typeof openShop>) {
  await mail.push({ to: "later@example.com" }, { id: "later", delay: "1d" });
  await Promise.allSettled(
    ["ada@example.com", "grace", "alan"].map((to) => mail.enqueue({ to }, { id: to, group: to })),
  );
  await orders.push({ item: "tea" }, { id: "order" });
  await Promise.all([1, 2, 3].map((n) => reports.push(n, { id: `report-${n}`, group: n % 2 })));
  await until(async () => (await orders.stats()).suspended === 1);
}

export const linesOf = (values: unknown[]) => values.map((each) => JSON.stringify(each)).join("\n");
