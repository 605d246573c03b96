import { symlinkSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { openSite } from "../../../examples/link-checker/site.js";
import { linksTo, listed, runChecker, useSites } from "./fixtures.js";

describe("the link checker on a folder", () => {
  const sites = useSites();

  it("checks every page once, with no index.html, from where the user ran npm", async () => {
    const folder = sites.folder({
      "site/a.html": linksTo("docs", "docs/", "docs/index.html?v=2", "100%.html", "images/"),
      "site/docs/index.html": linksTo("../日本 語.html", "../c%23%3F.html", "gone.html"),
      "site/orphan.HTM": '<img src="images/é.png"><img src="images/e.png">',
      "site/100%.html": "",
      "site/c#?.html": "",
      "site/日本 語.html": Buffer.from(`\ufeff${linksTo("images/é.png", "ü.html")}`, "utf16le"),
      "site/images/é.png": "",
    });
    const { code, stdout } = await runChecker(["site"], { INIT_CWD: folder });
    expect(stdout).to.include("Checked 6 pages, 1 other file, 1 redirect, 4 failed URLs.");
    expect(listed(stdout, "broken link")).to.have.members([
      "a.html:1 -> images/ (404 Not Found)",
      "docs/index.html:1 -> gone.html (404 Not Found)",
      "orphan.HTM:1 -> images/e.png (404 Not Found)",
      "日本 語.html:1 -> ü.html (404 Not Found)",
    ]);
    expect(code).to.equal(1);
  });

  it("serves nothing from outside the folder", async () => {
    const folder = sites.folder({ "site/a.html": "", "site-two/b.html": "", "secret.html": "" });
    symlinkSync(join(folder, "secret.html"), join(folder, "site/linked.html"));
    symlinkSync(folder, join(folder, "site/up"));
    const site = await openSite(join(folder, "site"));
    // Unlike `fetch`, this sends the path as it is written.
    const statusOf = (path: string) =>
      new Promise((resolve) =>
        get(site.origin, { path }, (got) => resolve(got.resume().statusCode)),
      );
    const outside = [
      "/../secret.html",
      "/%2e%2e%2fsecret.html",
      "/../site-two/b.html",
      "/linked.html",
      "/up/secret.html",
      "/a.html%00",
    ];
    const statuses = await Promise.all(["/a.html", ...outside].map(statusOf));
    site.close();
    expect(statuses).to.deep.equal([200, ...outside.map(() => 404)]);
    expect(site.starts).to.deep.equal([`${site.origin}/a.html`]);
  });
});
