import { cpSync, readdirSync } from "node:fs";
import { expect } from "chai";
import { root } from "../support/index.js";
import { Project, withoutPeers, withPeers } from "./project.js";

describe("installed", () => {
  const ways = {
    "the packed file": withoutPeers,
    git: () => new Project().install(`git+file://${root}`),
  };
  for (const [way, install] of Object.entries(ways)) {
    it(`from ${way}, it brings only croner and eventemitter3, and runs`, async () => {
      const project = await install();
      const installed = readdirSync(project.path("node_modules")).filter((name) => name[0] !== ".");
      expect(installed).to.deep.equal(["channelq", "croner", "eventemitter3"]);
      expect(await project.node("programs/core.mjs")).to.equal("42 true");
      const task = `new (require("channelq").QueueManager)().channel().enqueue(() => 42)`;
      expect(await project.node("--eval", `${task}.then(console.log)`)).to.equal("42");
    });
  }

  it("loads no package but eventemitter3 for the core", async () => {
    const project = await withoutPeers();
    const paths = `require("channelq"), Object.keys(require.cache)`;
    const packages = `new Set((${paths}).map((path) => /node_modules.([^/]+)/.exec(path)[1]))`;
    expect(await project.node("--print", `[...${packages}].join()`)).to.equal(
      "channelq,eventemitter3",
    );
  });

  it("runs every entry point, and they know each other's objects", async () => {
    const project = await withPeers();
    expect(await project.node("programs/service.mjs")).to.equal("42 2");
    expect(await project.node("programs/workers.mjs")).to.equal("42 42");
  });

  // Node 22 before 22.12 behaves as it does under the flag.
  for (const flags of [[], ["--no-experimental-require-module"]]) {
    it(`is one copy for import and require, with flags [${flags}]`, async () => {
      const project = await withoutPeers();
      expect(await project.node(...flags, "programs/one-copy-main.mjs")).to.equal("42");
    });
  }

  it("exports what the source does, under the same names", async () => {
    const project = await withoutPeers();
    for (const name of [
      "",
      "/workers",
      "/sqlite",
      "/redis",
      "/otel",
      "/dashboard",
      "/cron",
      "/outbox",
    ]) {
      const list = `JSON.stringify(Object.entries(require("channelq${name}")).map(([k, v]) => [k, v.name]))`;
      const source = Object.keys(await import(`channelq${name}`)).map((key) => [key, key]);
      expect(JSON.parse(await project.node("--print", list))).to.deep.equal(source);
    }
  });

  it("runs from only the files that Vercel's tracer finds", async () => {
    const [project, deployed] = [await withPeers(), new Project()];
    const trace = `require("@vercel/nft").nodeFileTrace(["programs/service.mjs"])`;
    const list = `${trace}.then(({ fileList }) => console.log(JSON.stringify([...fileList])))`;
    for (const file of JSON.parse(await project.node("--eval", list))) {
      cpSync(project.path(file), deployed.path(file));
    }
    expect(await deployed.node("programs/service.mjs")).to.equal("42 2");
  });

  it("has source maps that lead to the TypeScript", async () => {
    const project = await withoutPeers();
    const fault = `new (require("channelq").QueueManager)().channel("a", { concurrency: -1 })`;
    const printed = await project.failure("--enable-source-maps", "--eval", fault);
    expect(printed).to.match(/at QueueManager\.channel \(.*channelq\/lib\/memory\/manager\.ts:\d+/);
  });
});
