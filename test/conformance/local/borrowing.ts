import { ConfigError } from "channelq";
import { expect } from "chai";
import { reasonOf } from "../../support/index.js";

export function borrowing(open) {
  describe("`ctx.subtask` on its own channel", () => {
    it("borrows the slot, one at a time and ahead of waiting tasks", async () => {
      const ran = [];
      const channel = await open("jobs", {
        handler(data, { subtask }) {
          ran.push(data);
          return data.length < 3 ? Promise.all([subtask(`${data}a`), subtask(`${data}b`)]) : data;
        },
      });
      const [tree] = await channel.all(["x", "next"]);
      expect(tree.join("|")).to.equal("xaa,xab|xba,xbb");
      expect(ran.join(" ")).to.equal("x xa xaa xab xb xba xbb next");
    });

    it("borrows the group's place, and has its parent's priority", async () => {
      const channel = await open("jobs", {
        ...{ concurrency: 9, groupConcurrency: 1 },
        handler: async (isParent, { id, group, subtask }) =>
          isParent ? subtask(false, { group }) : (await channel.get(id)).priority,
      });
      expect(await channel.enqueue(true, { group: "g", priority: 3 })).to.equal(3);
    });

    it("borrows through another channel", async () => {
      const via = (channel) => ({
        handler: (n, { subtask }) => (n === 0 ? "bottom" : subtask(n - 1, { channel })),
      });
      await open("two", via("one"));
      expect(await (await open("one", via("two"))).enqueue(4)).to.equal("bottom");
    });

    it("is refused where it would wait for itself, or is wider than its parent", async () => {
      const handler = (options, { subtask }) => subtask(null, options);
      const channel = await open("jobs", { concurrency: 2, handler });
      for (const options of [{ unique: "k" }, { slots: 2 }]) {
        const error = await reasonOf(channel.enqueue(options, { unique: "k" }));
        expect(error).to.be.instanceOf(ConfigError);
      }
    });
  });
}
