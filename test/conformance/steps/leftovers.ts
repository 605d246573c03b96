import { fail, reasonOf } from "../../support/index.js";
import { HOUR } from "../support.js";
import { enqueue, JOB, suspendedIn } from "./support.js";

/** The ways in which a task with steps can end. */
export const ENDINGS = {
  succeeded: (channel) => channel.send(JOB, "go", true),
  failed: (channel) => channel.send(JOB, "go", false),
  "been cancelled": (channel) => channel.cancel(JOB),
  async "been run again"(channel) {
    await channel.cancel(JOB);
    await channel.onIdle();
    const { id } = await channel.rerun(JOB);
    await channel.send(id, "go", true);
  },
};

/** Suspends a task that has used every kind of call, and has an event that nothing will take. */
export async function suspendBusyTask(manager) {
  const parts = manager.channel("parts", {
    concurrency: 2,
    handler: (data, { step }) => step("copy", () => data),
  });
  async function handler(_, { step, sleep, waitFor, invoke, followUp, subtask }) {
    await step("good", () => 1);
    await reasonOf(step("bad", () => fail()));
    await followUp(1, { channel: "parts" });
    await subtask(2, { channel: "parts" });
    await invoke("done", "parts", 3);
    const go = waitFor("go");
    void sleep("loser", HOUR);
    void invoke("live", "parts", 4, { delay: HOUR });
    if (!(await go).value) fail();
  }
  const jobs = manager.channel("jobs", { handler, groupConcurrency: 1 });
  void enqueue(jobs, 1, { group: "g", unique: "k" });
  await suspendedIn(jobs, "go");
  await jobs.send(JOB, "unused", "value");
  return { jobs, parts };
}

/** Deletes every ended task of these channels, once they are idle. */
export async function forgetAll(...channels) {
  for (const channel of channels) {
    await channel.onIdle();
    for (const state of ["succeeded", "failed", "cancelled"]) {
      for (const { id } of (await channel.list({ state })).tasks) await channel.forget(id);
    }
  }
}
