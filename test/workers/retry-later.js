// The package's build is not the copy that the tests run, so its class is another one.
import { RetryLaterError } from "../../dist/index.js";

let calls = 0;

export default function (_, { attempt }) {
  if (++calls === 1) throw new RetryLaterError("1h");
  return attempt;
}
