/** Sees that a run ends: mocha waits for ever, and says nothing, if the process doesn't exit. */
const PATIENCE = 60_000;

export function mochaGlobalTeardown() {
  setTimeout(() => {
    console.error("The tests have left these open:", process.getActiveResourcesInfo());
    // Mocha's own listener sets the code too, so this one must come after it.
    process.on("exit", () => (process.exitCode = 1)).exit();
  }, PATIENCE).unref();
  // Nothing is left open by now. After a long run, Node 24's own teardown may spin for ever in
  // Environment::CleanupHandles, which `exit` skips. The exit code is still mocha's.
  process.once("beforeExit", () => process.exit());
}
