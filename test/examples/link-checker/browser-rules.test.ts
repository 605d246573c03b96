import { expect } from "chai";
import { openSite } from "../../../examples/link-checker/site.js";
import { visit, type Page } from "../../../examples/link-checker/visit.js";
import { answer, listed, runChecker, useSites } from "./fixtures.js";

const HTML = { "content-type": "text/html" };
const XHTML = { "content-type": "application/xhtml+xml" };
const xhtml = (body: string, prolog = "") =>
  `${prolog}<html xmlns="http://www.w3.org/1999/xhtml">${body}</html>`;
const refresh = (content: string) => `<meta http-equiv=refresh content="${content}">`;
const shadow = (html: string, mode = "open") =>
  `<template shadowrootmode=${mode}>${html}</template>`;

describe("what the link checker takes a browser to fetch", () => {
  const sites = useSites();

  /** Visits /dir/page, and gives its links' targets from /dir/ on. */
  async function read(body: string | Buffer, headers: object = HTML) {
    const { origin } = await sites.server({
      "/dir/page": (_request, response) => response.writeHead(200, { ...headers }).end(body),
    });
    const site = await openSite(origin);
    const found = await visit(`${origin}/dir/page`, site, new AbortController().signal);
    const targets = (found.kind === "page" ? found.links : []).map((link) =>
      "url" in link ? link.url.replace(origin, "").replace(/^\/dir\//, "") : "invalid",
    );
    return { ...(found as Page), targets };
  }

  function itFinds(rows: [name: string, body: string, targets: string][], headers = HTML) {
    for (const [name, body, expected] of rows) {
      it(name, async () => {
        const { targets, warnings } = await read(body, headers);
        expect([targets.join(" "), warnings]).to.deep.equal([expected, []]);
      });
    }
  }

  describe("by element", () => {
    itFinds([
      ["image buttons only", "<input type=IMAGE src=a><input src=x><input type=url src=x>", "a"],
      ["backgrounds", "<body background=a><table background=b><td background=c>", "a b c"],
      ["the background of a late <body>", "<p background=x><body background=a>", "a"],
      ["SVG", "<svg><script href=a /><feImage href=b /><image href=c /><a href=d />", "a b c d"],
      ["href over xlink:href", "<svg><use href=a xlink:href=x /><use xlink:href=b />", "a b"],
      ["no name of another namespace", "<use href=x></use><svg><video src=x /><script src=x>", ""],
      ["no empty source", '<img src=""><script src=" "></script><link rel=icon href="">', ""],
      ["an empty link", '<base href=a><a href="">', "a"],
      ["modules", "<script type=Module src=a></script><script nomodule src=b></script>", "a b"],
      ["classic scripts", '<script type="" src=a></script><script type=text/jscript src=b>', "a b"],
      ["no data block", "<script type=text/plain src=x></script><script language=vbs src=x>", ""],
      ["a picture's sources", "<picture><source src=x srcset=a><img src=b></picture>", "a b"],
      ["a video's sources", "<video><source src=a srcset=x><track src=b></video>", "a b"],
      ["no source that src overrides", "<audio src=a><source src=x></audio>", "a"],
      ["no stray source", "<source src=x srcset=x><track src=x>", ""],
      ["a hint with another rel", '<link rel="preconnect stylesheet" href=a>', "a"],
      ["no link to nothing", '<link href=x><link rel="DNS-prefetch preconnect" href=x>', ""],
      ["a preloaded image set", '<link rel=preload as=image imagesrcset="a 1x, b 2x">', "a b"],
      ["no other image set", "<link rel=icon href=a imagesrcset=x>", "a"],
      ["srcdoc over src", '<iframe src=x srcdoc="<img src=&quot;a&quot;>"></iframe>', "a"],
      ["no form, ping or citation", "<form action=x><a ping=x></a><q cite=x><img longdesc=x>", ""],
      ["names as browsers spell them", "<a href=' ż ó\n.html '>", "%C5%BC%20%C3%B3.html"],
    ]);
  });

  describe("in a declarative shadow root", () => {
    const image = (name: string) => `<img src=${name}>`;
    itFinds([
      ["open or closed", `<p>${shadow(image("a"))}</p><x-y>${shadow(image("b"), "Closed")}`, "a b"],
      ["nested", `<div>${shadow(`<span>${shadow(image("a"))}</span>`)}`, "a"],
      ["not in an unknown mode", `<div>${shadow(image("x"), "ajar")}`, ""],
      ["not on an unfit host", `<ul>${shadow(image("x"))}`, ""],
      ["not in a second one", `<div>${shadow(image("a"))}${shadow(image("x"))}`, "a"],
      ["not in a plain template", `<template><div>${shadow(image("x"))}</div></template>`, ""],
      ["no base or refresh", `<div>${shadow(`<base href=/x/>${refresh("0;x")}`)}<a href=a>`, "a"],
      ["no reference to its own SVG", `<div>${shadow("<svg><use href=#icon /></svg>")}`, ""],
    ]);

    it("no anchors, as in a srcdoc frame", async () => {
      const html = `<div id=a>${shadow("<p id=x>")}<iframe srcdoc="<p id=y>"></iframe><a name=b>`;
      expect([...(await read(html)).anchors]).to.deep.equal(["a", "b"]);
    });
  });

  describe("in a refresh", () => {
    const contents = {
      a: ["0 url=a", "0;a", "0,URL = a", "0\na", " 1.5 ; 'a'x", ".5;url='a", "0;url=&quot;a&quot;"],
      "": ["180", "5;", "0;url=", "0;url=''", "url=x", "-1;url=x", "0url=x", "1e3;url=x", ""],
      "url%20a": ["0; url a"],
      "a;b'c": ["0;url=a;b'c"],
    };
    for (const [target, spellings] of Object.entries(contents)) {
      itFinds(spellings.map((content) => [JSON.stringify(content), refresh(content), target]));
    }
    itFinds([
      ["only the first valid one", refresh("soon") + refresh("0;a") + refresh("0;x"), "a"],
      ["one after <noscript>", `<noscript>${refresh("0;a")}</noscript>${refresh("0;b")}`, "a b"],
    ]);

    it("the Refresh header, which no <base> affects", async () => {
      const { origin } = await sites.server({
        "/": answer(200, { ...HTML, refresh: "0; url=gone" }, "<base href=/x/>"),
      });
      const { stdout } = await runChecker([origin]);
      expect(listed(stdout, "broken link")).to.eql([`${origin}/:Refresh -> gone (404 Not Found)`]);
      expect(stdout).to.include(`broken   ${origin}/gone`);
    });
  });

  describe("with a <base>", () => {
    const ignored = ["javascript:;", " JavaScript:void(0)", "data:text/html,x", "http://[", ""];
    itFinds(ignored.map((href) => [`ignores "${href}"`, `<base href="${href}"><a href=a>`, "a"]));
    itFinds([
      ["takes the first href", "<base target=x><base href=/b/><base href=/x/><a href=a>", "/b/a"],
      ["takes no second for a bad first", "<base href=data:,><base href=/x/><a href=a>", "a"],
      ["ignores one in SVG", "<svg><base href=/x/ /></svg><a href=a>", "a"],
      ["can't resolve against about:blank", "<base href=about:blank><a href=a>", "invalid"],
      ["moves a fragment link", "<base href=/b><a href=#a>", "/b"],
      ["leaves an SVG reference in the page", "<base href=/x><svg><use href=#a />", "page"],
      [
        "applies a late one only to what has not loaded",
        `${refresh("9;a")}<link rel=stylesheet href=b><script src=c></script><a href=d></a>
          <base href=/b/><script src=e></script>`,
        "a b c /b/d /b/e",
      ],
      [
        "hands it down to a srcdoc frame",
        '<base href=/b/><iframe srcdoc="<base href=c/><img src=a>"></iframe><img src=d>',
        "/b/c/a /b/d",
      ],
    ]);
  });

  describe("in a srcset", () => {
    itFinds([
      ["a comma in a URL", '<img srcset="a?b,c 1x,d@2x.png 2x,">', "a?b,c d@2x.png"],
      ["a data: URL", '<img srcset="data:image/gif;base64,R0lG 1x, a 2x">', "a"],
      ["no candidates", '<img srcset=""><img srcset=" , ">', ""],
    ]);

    it("all but the bad candidates, of which it warns", async () => {
      const { targets, warnings } = await read(
        '<img srcset="a, my photo 2x,b,c 3x, x (1, y), x 0w, d">',
      );
      expect(targets).to.deep.equal(["a", "b,c", "d"]);
      expect(warnings).to.deep.equal(
        ["my photo 2x", "x (1, y)", "x 0w"].map(
          (candidate) => `has a srcset candidate that browsers ignore: ${candidate}`,
        ),
      );
    });
  });

  describe("in XHTML", () => {
    const doctype = '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.1//EN" "xhtml11.dtd">';
    const svg = 'xmlns:s="http://www.w3.org/2000/svg" xmlns:l="http://www.w3.org/1999/xlink"';
    const link = '<a href="a"/>';
    itFinds(
      [
        ["after <script/>", xhtml('<script src="a"/><a href="b"/>'), "a b"],
        ["after other empty tags", xhtml(`<title/><style/><textarea/><iframe/>${link}`), "a"],
        ["no CDATA or capitals", xhtml('<![CDATA[><a href="x"/>]]><A href="x"/><a HREF="x"/>'), ""],
        ["under any prefix", xhtml(`<s:use ${svg} l:href="a"/><a xmlns="urn:x" href="x"/>`), "a"],
        ["no template", xhtml(`<p><template shadowrootmode="open">${link}</template></p>`), ""],
        ["HTML's entities", xhtml('&nbsp;<a href="&eacute;&amp;"/>', doctype), "%C3%A9&"],
        ["its own entities", xhtml('<a href="&r;a"/>', '<!DOCTYPE x [<!ENTITY r "/b/">]>'), "/b/a"],
        ["a style sheet instruction", xhtml("", "<?xml-stylesheet href='a?b&amp;c'?>"), "a?b&c"],
        ["no <meta> charset", xhtml('<meta charset="koi8-r"/><a href="é"/>'), "%C3%A9"],
      ],
      XHTML,
    );
    itFinds([["nothing after <script/> if sent as HTML", xhtml(`<script/>${link}`), ""]]);

    it("the encoding of the XML declaration", async () => {
      const source = xhtml('<a href="\xd6"/>', '<?xml version="1.0" encoding="koi8-r"?>');
      expect((await read(Buffer.from(source, "latin1"), XHTML)).targets).to.deep.equal(["%D0%B6"]);
    });

    it("warns once of a page that browsers can't show", async () => {
      const { targets, warnings } = await read(xhtml(`\n&nbsp;&nbsp;${link}`), XHTML);
      expect([targets, warnings]).to.deep.equal([
        ["a"],
        ["is not well-formed XML, so browsers stop at 2:6: undefined entity"],
      ]);
      expect((await read(`<html>${link}</html>`, XHTML)).warnings.join()).to.include("lacks xmlns");
    });

    it("a folder's .xhtml files, with the line where each attribute starts", async () => {
      const folder = sites.folder({
        "a.xhtml": xhtml('<script/>\r\n<img\r\nsrcset="b 1x,\r\nc 2x"\r\nsrc="d"/>'),
        c: "",
      });
      expect(listed((await runChecker([folder])).stdout, "broken link")).to.deep.equal([
        "a.xhtml:3 -> b (404 Not Found)",
        "a.xhtml:5 -> d (404 Not Found)",
      ]);
    });
  });

  describe("by Content-Type", () => {
    for (const [headers, kind] of [
      [{}, "page"],
      [{ "content-type": "unknown/unknown" }, "page"],
      [{ "content-type": ["text/plain", "TEXT/HTML", "*/*"] }, "page"],
      [{ "content-type": ["text/html", "text/plain"] }, "file"],
      [{ "x-content-type-options": "nosniff" }, "file"],
    ] as const) {
      it(`takes HTML sent with ${JSON.stringify(headers)} for a ${kind}`, async () => {
        expect((await read("<!doctype html><a href=a>", headers)).kind).to.equal(kind);
      });
    }

    it("reads only the start of an untyped file", async () => {
      const { origin } = await sites.server({
        "/": (_request, response) => response.writeHead(200).write("endless ".repeat(200)),
      });
      const found = await visit(`${origin}/`, await openSite(origin), new AbortController().signal);
      expect(found.kind).to.equal("file");
    });
  });
});
