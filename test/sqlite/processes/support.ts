import { fork } from "node:child_process";
import { compiled } from "../../support/children.js";
import { root } from "../../support/index.js";
import { useFile } from "../support.js";
import { control } from "./remote.js";

/** For each test of the enclosing `describe`, a file and the processes that share it. */
export function useProcesses() {
  const children: ReturnType<typeof control>[] = [];
  afterEach(() => Promise.all(children.splice(0).map(({ kill }) => kill())));
  const file = useFile();

  /** Starts a process, and runs the code in it. member.ts says what the code may use. */
  async function start(code: string) {
    const program = compiled(new URL("member.ts", import.meta.url));
    const child = control(fork(program, [file.path], { cwd: root, execArgv: ["--no-warnings"] }));
    children.push(child);
    await child.call("run", code);
    return {
      ...child,
      /** Gives what the code returns. It is the body of an async function. */
      run: (more: string) => child.call("run", more),
      /** Whether the process stays alive once the test no longer holds it. */
      stays: () =>
        child.call("letGo").then(
          () => true,
          () => false,
        ),
      /** Gives its exit code, once it has exited by itself. */
      leave: () => child.call("leave").then(() => child.exited),
    };
  }
  return { file, start };
}

/** Code for a process that runs the tasks of "jobs", and for one that only adds them. */
export const WORKER = `open({ handler }); await jobs.stats();`;
export const WEB = `open(); await jobs.stats();`;

/** Code that adds a task and gives its result. */
export const ENQUEUE = `return jobs.enqueue("job")`;

/** The result of that task, if this process has run it. */
export const ranIn = ({ pid }: { pid: number }) => ({ data: "job", pid });
