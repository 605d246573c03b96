/** Calls functions in a child process, over its IPC channel. */
import type { ChildProcess } from "node:child_process";

type Command = (...args: never[]) => unknown;
type Json = ReturnType<typeof JSON.parse>;

/** The child's end. It doesn't outlive its parent. */
export function obey(commands: Record<string, Command>) {
  process.on("disconnect", () => process.exit(1));
  process.on("message", async ([number, name, args]: [number, string, never[]]) => {
    try {
      process.send([number, { value: await commands[name](...args) }]);
    } catch (error) {
      process.send([number, { error: { code: error.code, message: error.message } }]);
    }
  });
  process.send([0, {}]);
}

/** The parent's end. A call rejects if the child exits before it answers. */
export function control(child: ChildProcess) {
  const calls = new Map<number, (answer: { value?: Json; error?: object }) => void>();
  let lastNumber = 0;
  /** Its exit code, or the signal that ended it. */
  const exited = new Promise<number | string>((resolve) => {
    child.once("exit", (code, signal) => resolve(code ?? signal));
  });
  // Unlike "exit", this comes after the child's last message.
  const gone = new Promise((resolve) => child.once("disconnect", () => resolve(exited)));
  const answerTo = (number: number) =>
    new Promise<Json>((resolve, reject) => {
      calls.set(number, ({ value, error }) =>
        error === undefined ? resolve(value) : reject(Object.assign(new Error(), error)),
      );
      void gone.then((how) => reject(new Error(`Process ${child.pid} has ended with ${how}`)));
    });
  child.on("message", ([number, answer]: [number, object]) => calls.get(number)(answer));
  const loaded = answerTo(0);
  // Only a call awaits it.
  loaded.catch(() => {});
  return {
    pid: child.pid,
    exited,
    loaded,
    async call(name: string, ...args: unknown[]) {
      await loaded;
      // The answer reports a child that has gone.
      child.send([++lastNumber, name, args], () => {});
      return answerTo(lastNumber);
    },
    signal: (signal: NodeJS.Signals) => void child.kill(signal),
    kill: () => (child.kill("SIGKILL"), exited),
  };
}
