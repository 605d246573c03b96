/**
 * Where the owner of a file listens: a Unix socket beside the file, or a named pipe on Windows. To
 * connect to a socket one must be allowed to write to it, so it gets the file's own permissions.
 */
import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { basename, dirname, join } from "node:path";
import { defer } from "../../internal/platform/promises.js";
import { ignore } from "../../internal/time/waiting.js";

const IS_WINDOWS = process.platform === "win32";
/** The most bytes in a socket's path on macOS. Linux allows four more. */
const LONGEST_PATH = 103;

export function addressOf(file: string): string {
  if (!IS_WINDOWS) return `${file}-socket`;
  return `\\\\.\\pipe\\channelq-${createHash("sha256").update(file.toLowerCase()).digest("hex")}`;
}

/**
 * Call with the file's lock held, and call the returned function before releasing it. Where the file
 * system takes no socket, the owner works alone, and only the other processes get errors.
 */
export function listen(file: string, onSocket: (socket: Socket) => void): () => void {
  const address = addressOf(file);
  const server = createServer(onSocket).on("error", ignore).unref();
  // Without `exclusive`, a worker of `node:cluster` would have its primary listen.
  const bind = (path: string): void => void server.listen({ path, exclusive: true });
  if (IS_WINDOWS) {
    bind(address);
    return () => server.close();
  }
  try {
    bindPrivately(file, address, bind);
  } catch {
    server.close();
    return ignore;
  }
  const { ino } = fs.statSync(address);
  return () => {
    server.close();
    // If the lock's file was deleted, the socket may be another owner's by now.
    if (fs.statSync(address, { throwIfNoEntry: false })?.ino === ino) fs.rmSync(address);
  };
}

export function connectTo(file: string): Promise<Socket> {
  const { promise, resolve, reject } = defer<Socket>();
  byShortPath(addressOf(file), (path) => {
    const socket = connect(path).on("error", reject).unref();
    socket.on("connect", () => {
      resolve(socket);
    });
  });
  return promise;
}

/** A new socket's mode comes from the umask, so it is made in a private folder and then moved. */
function bindPrivately(file: string, address: string, bind: (path: string) => void): void {
  const folder = `${address}.new`;
  const remove = (): void => {
    fs.rmSync(folder, { recursive: true, force: true });
  };
  remove();
  fs.mkdirSync(folder, 0o700);
  try {
    // Node deletes this path when the server closes, so no later owner may use the same.
    const name = randomUUID().slice(0, 8);
    const made = join(folder, name);
    byShortPath(made, bind);
    copyPermissions(file, made);
    fs.renameSync(made, address);
  } finally {
    remove();
  }
}

function copyPermissions(file: string, socket: string): void {
  const { uid, gid, mode } = fs.statSync(file);
  // Only root may give a file away, and only a member of a group may give it to that group.
  const isInGroup = [uid, -1].some((owner) => tryToChown(socket, owner, gid));
  const writers = mode & (isInGroup ? 0o222 : 0o202);
  fs.chmodSync(socket, 0o600 | writers | (writers << 1));
}

function tryToChown(path: string, uid: number, gid: number): boolean {
  try {
    fs.chownSync(path, uid, gid);
    return true;
  } catch {
    return false;
  }
}

/** Node binds and connects during the call, so a long path needs its short link only for that time. */
function byShortPath(path: string, use: (path: string) => void): void {
  if (IS_WINDOWS || Buffer.byteLength(path) <= LONGEST_PATH) {
    use(path);
    return;
  }
  // `os.tmpdir()` may be a deep folder itself.
  const folder = fs.mkdtempSync("/tmp/channelq-");
  try {
    const link = join(folder, "link");
    // A socket can be reached through a link to it, but can be made only through one to its folder.
    const isThere = fs.existsSync(path);
    fs.symlinkSync(isThere ? path : dirname(path), link);
    use(isThere ? link : join(link, basename(path).slice(0, 32)));
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}
