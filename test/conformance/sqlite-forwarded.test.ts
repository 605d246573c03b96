import { useFile } from "../sqlite/support.js";
import { conform } from "./suite.js";

// The handlers are the tests' own closures, so both managers are in this process. All that they
// share is the file and its socket, as two processes would.
describe("conformance on a file, with every call from a manager that isn't the owner", () => {
  const file = useFile();
  conform(() => ({ worker: file.open(), adder: file.open() }));
});
