import { type Postgres, startPostgres } from "../../bench/steps/postgres.js";
import { postgres } from "./programs.js";

export { type Postgres, startPostgres };

export const describeWithPostgres = postgres.describe;

/** One real server on loopback for the enclosing `describe`. Its members are there once the tests run. */
export function usePostgres() {
  const server = {} as Postgres;
  before(async () => {
    Object.assign(server, await startPostgres());
  });
  after(() => server.stop());
  return server;
}
