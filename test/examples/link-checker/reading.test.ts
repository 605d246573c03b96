import { expect } from "chai";
import { decodeHtml } from "../../../examples/link-checker/page/decode.js";
import { readHtml } from "../../../examples/link-checker/page/html.js";

describe("the link checker's reading of a page", () => {
  const addresses = (html: string) => readHtml(html).references.map(({ text }) => text);

  it("finds the addresses of all that a page links to or loads", () => {
    const html = `<link rel=stylesheet href=a><script src='b'></script>
      <meta http-equiv=Refresh content="0; URL='c'"><A HREF="d?x&amp;y"></A>
      <noscript><img src=e></noscript><video src=f poster=g></video>
      <svg><use xlink:href="h"/></svg>`;
    expect(addresses(html)).to.deep.equal(["a", "b", "c", "d?x&y", "e", "f", "g", "h"]);
  });

  it("splits a srcset at its candidates, not at every comma", () => {
    const html = '<img srcset="a.png, w_1,h_2/b.png 2x,c.png 640w ,\n d.png">';
    expect(addresses(html)).to.deep.equal(["a.png", "w_1,h_2/b.png", "c.png", "d.png"]);
  });

  it("ignores what only looks like a link", () => {
    const html = `<!-- <a href=a> --><script>"<a href=b>"</script><textarea><a href=c></textarea>
      <template><a href=d></a></template><link rel=preconnect href=e><p data=f>`;
    expect(addresses(html)).to.deep.equal([]);
  });

  it("counts an unclosed link once", () => {
    expect(addresses("<p><a href=a>one<p>two<p>three")).to.deep.equal(["a"]);
  });

  const latin = (text: string) => Buffer.from(text, "latin1");
  const utf16 = (text: string) => Buffer.from(text, "utf16le");
  const pragma = '<meta http-equiv="Content-Type" content="text/html; charset=shift_jis">';
  for (const [name, bytes, charset, expected] of [
    ["undeclared UTF-8", Buffer.from("é"), "", "é"],
    ["a byte-order mark before the header", Buffer.from("\ufeffé"), "latin1", "é"],
    ["UTF-16BE", utf16("\ufeff<meta charset=utf-8>é").swap16(), "", "é"],
    ["UTF-16 without a mark", utf16("<p>é"), "", "é"],
    ["the header before <meta>", latin("<meta charset=koi8-r>\x80"), '"windows-1252"', "€"],
    ["<meta> after an unknown charset", latin("<meta charset=koi8-r>\xd6"), "what", "ж"],
    ["<meta http-equiv>", latin(`${pragma}\x93\xfa`), "", "日"],
    ["a late <meta>", latin(`<!--${" ".repeat(2000)}--><meta charset=koi8-r>\xd6`), "", "ж"],
    ["an XML declaration", latin('<?xml version="1.0" encoding="koi8-r"?>\xd6'), "", "ж"],
    ["past a <meta> in a comment", Buffer.from("<!-- <meta charset=koi8-r> -->é"), "", "é"],
    ["<meta> after an unknown one", latin("<meta charset=x><meta charset=koi8-r>\xd6"), "", "ж"],
    ["x-user-defined in <meta>", latin("<meta charset=x-user-defined>\x80"), "", "€"],
    ["ISO-8859-16", latin("\xaa"), "iso-8859-16", "Ș"],
    ["the charset of a repeated header", latin("\xd6"), "koi8-r, text/html", "ж"],
    ["the last of two charsets", latin("\xd6"), "utf-8, text/html; charset=koi8-r", "ж"],
    ["past a quoted look-alike", latin("\xd6"), ';x="a,charset=utf-8";charset=koi8-r', "ж"],
    ["UTF-8 that claims to be UTF-16", Buffer.from("<meta charset=utf-16>é"), "", "é"],
  ] as const) {
    it(`decodes ${name}`, () => {
      const { text, warning } = decodeHtml(bytes, `text/html; charset=${charset}`);
      expect([text.split(">").at(-1), warning]).to.deep.equal([expected, undefined]);
    });
  }

  it("says so when it has to guess, or the page is not what it declares", () => {
    const warningFor = (text: string) => decodeHtml(latin(text), "text/html").warning;
    expect(warningFor("<p>\xe9!")).to.include("read as windows-1252");
    expect(warningFor("<meta charset=utf-8>\xe9!")).to.include("bytes of another encoding");
    expect(warningFor("\xff\xfe\0\0<\0\0\0")).to.include("UTF-32");
    expect(warningFor("<meta charset=iso-2022-kr>")).to.include("browsers refuse");
  });
});
