import { realpathSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Route } from "../loopback.js";
import { folderRoute } from "./folder.js";

/** The bundled site, with the habits that plain files can't have. */
export function demoRoute(): Route {
  const files = folderRoute(realpathSync(new URL("demo-site", import.meta.url)));
  let flakyRequests = 0;
  return async (request, response) => {
    if (request.url === "/old-guide.html") {
      return response.writeHead(301, { location: "/guide.html" }).end();
    }
    if (request.url === "/flaky.html" && flakyRequests++ === 0) {
      return response.writeHead(503).end();
    }
    if (request.url === "/slow.html") await sleep(800);
    return files(request, response);
  };
}
