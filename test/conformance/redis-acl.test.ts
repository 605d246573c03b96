import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { useCluster } from "../redis/support.js";
import { root } from "../support/index.js";
import { describeWithRedis } from "../support/redis.js";
import { conform } from "./suite.js";

describeWithRedis("conformance on Redis, as a user with the ACL in the docs", () => {
  const cluster = useCluster();
  const connection = { username: "app", password: "secret" };
  before(async () => {
    const page = readFileSync(join(root, "docs/redis-hosting.md"), "utf8");
    await cluster.server.call(...(/^ACL SETUSER .*$/m.exec(page)[0].split(" ") as [string]));
  });
  conform(
    () => {
      const options = {
        connection,
        prefix: `channelq:${cluster.prefix}`,
        url: `${cluster.server.url}/1`,
      };
      return { adder: cluster.manager(options), worker: cluster.manager(options) };
    },
    { isRedis: true },
  );

  it("may destroy a channel, and was denied nothing but INFO and functions", async () => {
    const channel = cluster
      .manager({ connection, prefix: "channelq" })
      .channel("jobs", { handler: String });
    await channel.enqueue(1, { id: "x" });
    await channel.destroy({ force: true });
    const denials = (await cluster.server.call("ACL", "LOG", 100)) as string[][];
    const denied = denials.map((entry) => entry[entry.indexOf("object") + 1]);
    expect(new Set(denied.filter((name) => name !== "fcall"))).to.deep.equal(new Set(["info"]));
  });
});
