const SOURCES = {
  tasks: "tasks",
  payloads: "payloads",
  steps: "steps",
  links: "notes WHERE kind = 'link'",
};

/** Which of these a closed file still has rows of. */
export function leftovers(path: string, kinds: (keyof typeof SOURCES)[]) {
  const database = new (process.getBuiltinModule("node:sqlite").DatabaseSync)(path);
  try {
    return kinds.filter((kind) => database.prepare(`SELECT 1 FROM ${SOURCES[kind]}`).get());
  } finally {
    database.close();
  }
}
