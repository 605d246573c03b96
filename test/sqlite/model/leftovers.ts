import { Database } from "../../../lib/sqlite/file/driver.js";

const SOURCES = {
  tasks: "tasks",
  payloads: "payloads",
  steps: "steps",
  links: "notes WHERE kind = 'link'",
};

/** Which of these a closed file still has rows of. */
export function leftovers(path: string, kinds: (keyof typeof SOURCES)[]) {
  const database = new Database(path);
  try {
    return kinds.filter((kind) => database.get(`SELECT 1 FROM ${SOURCES[kind]}`));
  } finally {
    database.close();
  }
}
