import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { createInterface } from "node:readline";

/** Starts a redis-server that keeps nothing, on a free loopback port, until this process exits. */
export async function startServer(): Promise<string> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const port = String((probe.address() as AddressInfo).port);
  await once(probe.close(), "close");

  const args = ["--bind", "127.0.0.1", "--port", port, "--save", ""];
  const server = spawn("redis-server", args, { stdio: ["ignore", "pipe", "inherit"] });
  await once(server, "spawn").catch(() => {
    throw new Error("This needs redis-server on PATH: apt-get install redis-server");
  });
  process.once("exit", () => server.kill());
  for await (const line of createInterface(server.stdout)) {
    if (!line.includes("Ready to accept connections")) continue;
    server.stdout.destroy();
    server.unref();
    return `redis://127.0.0.1:${port}`;
  }
  throw new Error("redis-server ended before it was ready");
}
