/** Holds the floors of lib/ that docs/architecture.md shows. Imports of types count too. */

/** From the top. A name is a folder, or a file if it has a dot. Those on one floor are strangers. */
const FLOORS = [
  ["index.ts"],
  ["redis", "sqlite", "workers", "otel", "dashboard", "cron"],
  ["stored", "peers"],
  ["manager.ts"],
  ["channel"],
  ["flow", "observe"],
  ["policy"],
  ["scheduler"],
  ["order"],
  ["task", "schedule"],
  ["time"],
  ["events", "options"],
  ["api", "errors.ts", "computed.ts"],
  ["collections", "platform"],
];

const REDIS_FLOORS = [
  ["index.ts"],
  ["manager.ts"],
  ["admin"],
  ["channel"],
  ["work"],
  ["tasks"],
  ["store"],
  ["connection"],
  ["options"],
];

const SQLITE_FLOORS = [
  ["index.ts"],
  ["manager.ts"],
  ["channel"],
  ["state"],
  ["tasks"],
  ["journal"],
  ["file"],
  ["options"],
];

/** The only files that may import each other. None of these lists may pass `LARGEST_CIRCLE`. */
const CIRCLES = {
  task: "attempt callers details origin record slot-share subject",
  scheduler: "context dispatcher hub intake lifecycle offspring outcomes run scheduler",
  "redis/channel": "assemble hub",
};
const LARGEST_CIRCLE = 10;

const forbid = (name, from, to) => ({ name, severity: "error", from, to });
const pathOf = (root, name) =>
  `^${root}/${name.replace(".", "[.]")}${name.includes(".") ? "$" : "/"}`;

function floorRules(root, floors) {
  const paths = floors.map((floor) => floor.map((name) => pathOf(root, name)));
  const rules = paths.flatMap((floor, level) =>
    floor.map((path) =>
      forbid(
        "imports-only-from-below",
        { path },
        { path: `^${root}/`, pathNot: [path, ...paths.slice(level + 1).flat()] },
      ),
    ),
  );
  return [...rules, forbid("has-a-floor", { path: `^${root}/`, pathNot: paths.flat() }, {})];
}

const circles = Object.entries(CIRCLES).flatMap(([folder, files]) => {
  const names = files.split(" ");
  if (names.length > LARGEST_CIRCLE) throw new Error(`The circle in ${folder} is too large`);
  return names.map((name) => pathOf(`lib/${folder}`, `${name}.ts`));
});

export default {
  forbidden: [
    ...floorRules("lib", FLOORS),
    ...floorRules("lib/redis", REDIS_FLOORS),
    ...floorRules("lib/sqlite", SQLITE_FLOORS),
    forbid("no-new-circle", { pathNot: circles }, { circular: true }),
    forbid(
      "policies-see-only-their-host",
      { path: "^lib/policy/" },
      { path: "^lib/(scheduler|order)/", pathNot: "^lib/scheduler/policy(-host)?[.]ts$" },
    ),
  ],
  options: { includeOnly: "^lib/", tsPreCompilationDeps: true },
};
