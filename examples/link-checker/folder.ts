import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import type { Route } from "../loopback.js";
import { percentDecode } from "./urls.js";

export function isHtmlFile(name: string): boolean {
  return /\.(?:html?|xht(?:ml)?)$/i.test(name);
}

/** The paths of all HTML files under `root`, each starting with "/". */
export async function listPages(root: string, folder: string = "/"): Promise<string[]> {
  let pages: string[] = [];
  for (const entry of await readdir(join(root, folder), { withFileTypes: true })) {
    const path = folder + entry.name;
    // A linked folder is not entered: its pages are either outside, or listed under their own path.
    if (entry.isDirectory()) pages = pages.concat(await listPages(root, `${path}/`));
    else if (isHtmlFile(path) && (await find(root, path))?.isFolder === false) pages.push(path);
  }
  return pages;
}

/**
 * Answers as a static host would, but sends the content of HTML files only: for the others the
 * checker needs just the status. `root` must be a real path.
 */
export function folderRoute(root: string): Route {
  return async (request, response) => {
    const [pathname = "/"] = (request.url ?? "/").split("?");
    const path = percentDecode(pathname).replace(/\/$/, "/index.html");
    const found = await find(root, path);
    if (found === undefined || (found.isFolder && pathname.endsWith("/"))) {
      response.writeHead(404).end();
    } else if (found.isFolder) {
      response.writeHead(301, { location: `${pathname.replace(/^\/+/, "/")}/` }).end();
    } else if (isHtmlFile(path)) {
      const page = await readFile(found.path);
      const type = /\.xht(?:ml)?$/i.test(path) ? "application/xhtml+xml" : "text/html";
      response.writeHead(200, { "content-type": type }).end(page);
    } else {
      response.writeHead(200, { "content-type": "application/octet-stream" }).end();
    }
  };
}

/** A plain file or a folder that is still inside `root` once ".." and links are resolved. */
async function find(
  root: string,
  path: string,
): Promise<{ path: string; isFolder: boolean } | undefined> {
  const real = await realpath(join(root, path)).catch(() => undefined);
  if (real === undefined) return undefined;
  const fromRoot = relative(root, real);
  if (fromRoot.split(sep)[0] === ".." || isAbsolute(fromRoot)) return undefined;
  const stats = await stat(real);
  const isFolder = stats.isDirectory();
  return isFolder || stats.isFile() ? { path: real, isFolder } : undefined;
}
