import { once } from "node:events";
import { request as send, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { QueueManager } from "channelq";
import { dashboard } from "channelq/dashboard";
import { serve } from "../../examples/loopback.js";

/** Unlike fetch, this sends any header, and works under a fake clock. */
export async function request(url: string, method = "GET", headers = {}) {
  const sent = send(url, { method, headers, agent: false }).end();
  const [response] = (await once(sent, "response")) as IncomingMessage[];
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

export async function stateAt(url: string, key = "") {
  return JSON.parse((await request(`${url}?channelq=state&target=${key}`)).body);
}

export function urlOf(url: string, channelq: string, target: string, parameters: object) {
  const own = Object.entries(parameters)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [`channelq-${name}`, value]);
  return `${url}?${new URLSearchParams([["channelq", channelq], ["target", target], ...own])}`;
}

/** Dashboards and servers that last until the end of each test. */
export function useDashboards() {
  const cleanUps: (() => unknown)[] = [];
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  });

  async function listen(route) {
    const { origin, close } = await serve(route);
    cleanUps.push(close);
    return `${origin}/`;
  }

  /** The manager hears its failures, so that they are not unhandled. */
  async function open(options = {}, manager = new QueueManager().on("failure", () => {})) {
    const handler = dashboard(manager, options);
    cleanUps.push(handler.close, () => manager.close({ timeout: 0 }));
    const url = await listen(handler);
    const state = (key?: string) => stateAt(url, key);
    return {
      manager,
      handler,
      url,
      state,
      keyOf: async (name: string) =>
        (await state()).channels.find((each) => each.name === name).key,
      /** One of the page's other questions. */
      read: async (what: string, target = "", parameters = {}) =>
        JSON.parse((await request(urlOf(url, what, target, parameters))).body),
      order: (action: string, target = "", parameters = {}) =>
        request(urlOf(url, action, target, parameters), "POST", { "x-channelq": "1" }),
      /** As the page does it, unless other headers are given. */
      act: (action: string, target: string, headers: object = { "x-channelq": "1" }) =>
        request(`${url}?${new URLSearchParams({ channelq: action, target })}`, "POST", headers),
    };
  }

  return { open, listen };
}

export const forever = () => new Promise(() => {});

export const throwing = (error: unknown) => () => {
  throw error;
};
