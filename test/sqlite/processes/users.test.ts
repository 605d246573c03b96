import { chmodSync, chownSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { reasonOf } from "../../support/index.js";
import { ENQUEUE, ranIn, useProcesses, WEB, WORKER } from "./support.js";

const [SERVICE, MEMBER, STRANGER, GROUP] = [61001, 61002, 61003, 61010];

const CONNECT = `
  const socket = require("node:net").connect(path + "-socket");
  await require("node:events").once(socket, "connect");
  socket.destroy();`;

const isRoot = process.getuid?.() === 0;

(isRoot ? describe : describe.skip)("other users of a file (only root can change users)", () => {
  const { file, start } = useProcesses();

  /** The driver is loaded first, since the user may not be allowed to read the checkout. */
  const startAs = (user: number, umask: number, code: string) =>
    start(`
      open({}, { path: ${JSON.stringify(join(file.folder, "warm-up.db"))} });
      await manager.close();
      process.umask(${umask});
      process.setgroups(${JSON.stringify(user === STRANGER ? [] : [GROUP])});
      process.setgid(${user});
      process.setuid(${user});
      ${code}`);

  /** The service makes the file, and an administrator then shares it while it is closed. */
  async function share(mode: number, umask: number) {
    // With this bit, new files get the folder's group.
    chownSync(file.folder, SERVICE, GROUP);
    chmodSync(file.folder, 0o2777);
    const service = await startAs(SERVICE, umask, `${WORKER} await manager.close();`);
    chmodSync(file.path, mode);
    await service.run(WORKER);
    return service;
  }

  for (const umask of [0o022, 0]) {
    it(`can't use the socket if they may only read, under umask ${umask.toString(8)}`, async () => {
      const service = await share(0o644, umask);
      await service.run(CONNECT);
      for (const user of [MEMBER, STRANGER]) {
        const reader = await startAs(user, umask, ``);
        expect(await reasonOf(reader.run(CONNECT))).to.include({ code: "EACCES" });
        const error = await reasonOf(reader.run(`open()`));
        expect(error).to.include({ code: "ERR_QUEUE_SQLITE" });
        expect(error.message).to.include("EACCES");
      }
    });

    it(`can add and take over if their group may write, under umask ${umask.toString(8)}`, async () => {
      const service = await share(0o664, umask);
      const stranger = await startAs(STRANGER, umask, ``);
      const member = await startAs(MEMBER, umask, WORKER);
      expect(await member.run(ENQUEUE)).to.eql(ranIn(service));
      expect(await reasonOf(stranger.run(CONNECT))).to.include({ code: "EACCES" });

      await service.kill();
      expect(await member.run(ENQUEUE)).to.eql(ranIn(member));
      expect(await reasonOf(stranger.run(CONNECT))).to.include({ code: "EACCES" });
      const web = await startAs(SERVICE, umask, WEB);
      expect(await web.run(ENQUEUE)).to.eql(ranIn(member));
    });
  }
});
