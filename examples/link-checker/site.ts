import { realpath, stat } from "node:fs/promises";
import { basename, dirname, resolve } from "node:path";
import { serve, type Route } from "../loopback.js";
import { demoRoute } from "./demo.js";
import { folderRoute, isHtmlFile, listPages } from "./folder.js";
import { canonical, isHttp, parseUrl, percentDecode } from "./urls.js";
import { UsageError } from "./usage-error.js";

export interface Site {
  name: string;
  origin: string;
  /** The URLs that the crawl begins with. */
  starts: string[];
  /** The one URL under which a resource of this site is fetched, however a link spells it. */
  identify(url: URL): string;
  /** How such a URL is shown. */
  label(url: string): string;
  close(): void;
}

/** `given` is a URL, a folder or an HTML file; without it, the bundled site is served. */
export async function openSite(given: string | undefined): Promise<Site> {
  if (given === undefined) return localSite("the bundled site", demoRoute(), ["/index.html"]);
  if (/^[a-z][a-z\d+.-]*:\/\//i.test(given)) return remoteSite(given);
  if (given === "") throw new UsageError("Expected a URL or a folder, got an empty argument");
  // npm runs scripts in the package's folder, and notes where the user was.
  const path = resolve(process.env.INIT_CWD ?? ".", given);
  try {
    return await siteOnDisk(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    throw new UsageError(
      code === "ENOENT"
        ? `No such folder or file: ${path} (a URL starts with http:// or https://)`
        : `Cannot read ${path}: ${message}`,
    );
  }
}

function remoteSite(given: string): Site {
  const url = parseUrl(given);
  if (url === undefined || !isHttp(url)) {
    throw new UsageError(`Expected a valid http:// or https:// URL, got "${given}"`);
  }
  if (url.username !== "" || url.password !== "") {
    throw new UsageError("A user name or password in the URL is not supported");
  }
  return {
    name: url.href,
    origin: url.origin,
    starts: [canonical(url)],
    identify: canonical,
    label: (each) => each,
    close: () => undefined,
  };
}

async function siteOnDisk(path: string): Promise<Site> {
  const real = await realpath(path);
  if ((await stat(real)).isDirectory()) {
    const pages = await listPages(real);
    if (pages.length === 0) throw new UsageError(`No HTML files in ${path}`);
    return localSite(path, folderRoute(real), pages);
  }
  if (!isHtmlFile(real)) throw new UsageError(`Expected a folder or an HTML file, got ${path}`);
  return localSite(path, folderRoute(dirname(real)), [`/${basename(real)}`]);
}

async function localSite(name: string, route: Route, pages: string[]): Promise<Site> {
  const { origin, close } = await serve(route);
  const urlOf = (path: string): string =>
    origin + path.replace(/\/+/g, "/").split("/").map(encodeURIComponent).join("/");
  return {
    name,
    origin,
    starts: pages.map(urlOf),
    // A file is the same whatever the query, and "docs/" is "docs/index.html".
    identify: ({ pathname }) => urlOf(percentDecode(pathname).replace(/\/$/, "/index.html")),
    label: (url) => percentDecode(url.slice(origin.length + 1)),
    close,
  };
}
