import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect } from "chai";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => [join(folder, "chromium"), join(folder, "chromium-browser")])
  .find((path) => existsSync(path));

/** `describe`, for tests that need Chromium. Without it they are named, and fail only in CI. */
export function describeWithChromium(title: string, body: () => void) {
  if (executablePath !== undefined) return void describe(title, body);
  const message = `Left out the tests of ${title}, because chromium is not on PATH. To get it: \`apt-get install chromium\`.`;
  if (process.env.CI) it(title, () => expect.fail(message));
  else process.once("exit", () => console.log(message));
}

/** One browser for the enclosing `describe`. An uncaught error in a page fails the test. */
export function useChromium() {
  let browser: Browser;
  const pages: Page[] = [];
  const errors: Error[] = [];
  before(async function () {
    this.timeout(90_000);
    const { chromium } = await import("playwright-core");
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  });
  afterEach(async () => {
    await Promise.all(pages.splice(0).map((page) => page.close()));
    expect(errors.splice(0)).to.deep.equal([]);
  });
  after(() => browser?.close());

  return async function visit(url: string, options: BrowserContextOptions = {}) {
    const page = await browser.newPage(options);
    const requests: string[] = [];
    /** What the browser logged, such as breaches of the content security policy. */
    const logged: string[] = [];
    pages.push(page);
    page.setDefaultTimeout(25_000);
    page.on("pageerror", (error) => errors.push(error));
    page.on("console", (message) => logged.push(message.text()));
    page.on("request", (request) => requests.push(request.url()));
    await page.goto(url);
    return { page, requests, logged };
  };
}
