import { isIP } from "node:net";
import type { Redis, RedisOptions } from "ioredis";
import type { ClusterNode } from "../types.js";

export interface Node extends ClusterNode {
  /** For TLS: a node that goes by an address has the certificate of the name that led to it. */
  readonly servername?: string;
}

type SlotRange = [from: number, to: number, ...nodes: [host: string | null, port: number][]];

/**
 * Finds the node of a cluster that has a manager's keys. They share one slot, so a plain
 * connection to that node serves, and keeps requests in order, which a cluster client doesn't.
 */
export class SlotFinder {
  readonly #seeds: readonly Node[];
  readonly #key: string;
  readonly #natMap: RedisOptions["natMap"];
  readonly #newClient: (node: Node) => Redis;
  readonly #asking = new Set<Redis>();
  /** Those that the cluster last named, for when the seeds have gone. */
  #known: readonly Node[] = [];
  #finding: Promise<Node> | undefined = undefined;
  #turn = 0;

  constructor(
    seeds: readonly Node[],
    key: string,
    natMap: RedisOptions["natMap"],
    newClient: (node: Node) => Redis,
  ) {
    this.#seeds = seeds;
    this.#key = key;
    this.#natMap = natMap;
    this.#newClient = newClient;
  }

  /** Each call asks the next few nodes together, so that no dead or outdated one decides for long. */
  find(): Promise<Node> {
    const all = [...this.#seeds, ...this.#known];
    const few = Array.from(
      { length: Math.min(all.length, 3) },
      (_, n) => all[(this.#turn + n) % all.length] as Node,
    );
    return (this.#finding ??= Promise.any(few.map((node) => this.#ask(node)))
      .catch((failure: unknown) => {
        throw (failure as AggregateError).errors[0];
      })
      .finally(() => {
        this.#turn += few.length;
        this.#finding = undefined;
        this.close();
      }));
  }

  close(): void {
    for (const client of this.#asking) client.disconnect();
    this.#asking.clear();
  }

  async #ask(asked: Node): Promise<Node> {
    const client = this.#newClient(asked);
    this.#asking.add(client);
    let cause: unknown;
    client.once("error", (error) => (cause = error));
    await client.connect().catch((closed: unknown) => {
      throw cause ?? closed;
    });
    const [slot, ranges] = await Promise.all([
      client.cluster("KEYSLOT", this.#key),
      client.cluster("SLOTS") as Promise<unknown> as Promise<SlotRange[]>,
    ]);
    const nodeAt = ([host, port]: SlotRange[2]): Node =>
      this.#reach(asked, host || asked.host, port);
    const nodes = ranges.flatMap(([, , ...owners]) => owners.map(nodeAt));
    this.#known = [...new Map(nodes.map((node) => [`${node.host}:${node.port}`, node])).values()];
    const primary = ranges.find(([from, to]) => from <= slot && slot <= to)?.[2];
    if (primary === undefined) throw new Error(`no node has slot ${slot}`);
    return nodeAt(primary);
  }

  #reach(asked: Node, host: string, port: number): Node {
    const natMap = this.#natMap;
    const inner = `${host}:${port}`;
    const node = (typeof natMap === "function" ? natMap(inner) : natMap?.[inner]) ?? { host, port };
    return isIP(node.host) ? { ...node, servername: asked.servername ?? asked.host } : node;
  }
}
