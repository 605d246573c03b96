// The package's build is not the copy that the tests run, so its class is another one.
import { NonRetryableError } from "../../dist/index.js";

class CardDeclined extends NonRetryableError {
  name = "CardDeclined";
}

const Namesake = class NonRetryableError extends Error {
  name = "NonRetryableError";
};

const CLASSES = { NonRetryableError, CardDeclined, Namesake };

export default function (kind, { attempt }) {
  throw new CLASSES[kind](`attempt ${attempt}`);
}
