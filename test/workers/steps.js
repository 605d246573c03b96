export default function (call, context) {
  return call === "none" ? "done" : context[call]("name", String);
}
