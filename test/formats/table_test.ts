import assert from "node:assert/strict";
import { readInput } from "../../src/formats/file.ts";
import { parseTable } from "../../src/formats/table.ts";
import { decodeText } from "../../src/formats/text.ts";
import { scratch } from "../support/data.ts";
import { concat, inputError, savedForms, utf8 } from "./support.ts";

const COLUMNS = { required: ["kind", "x", "y"], optional: ["t", "weight"], words: ["kind"] };
const CLEAN = "kind,x,y,t\npoint,1.5,-2,0.25\nline,1000,0.001,\n";
const read = (bytes: Uint8Array) =>
  parseTable(bytes, "a.csv", COLUMNS).map(({ numbers, words }) => ({ ...numbers, ...words }));
const ROWS = [{ kind: "point", x: 1.5, y: -2, t: 0.25 }, { kind: "line", x: 1000, y: 0.001 }];

Deno.test("a table reads the same however it was saved", () => {
  const typed = [
    "kind;x;y;t\npoint;1,5;-2;0,25\nline;1000;0,001;\n",
    "sep=;\nkind;x;y;t\npoint;1.5;-2;0.25\nline;1E+03;1e-3\n",
    "Y\tKIND\tTime (s)\tX [m]\tnote\n\u22122\tPoint\t.25\t+1.5\tnear\n.001\tLINE\t\t1000.\t\n",
    'Matches of 3 May,,,\n,,,\n"kind","x","y","t"\n"point","1,5","-2","0,25"\n\n,,,\n# a note\nline , 1000 , "0,001" ,,\n',
    "Columns: kind, x, y\nkind,x,y,t\npoint,1.5,-2,0.25\nkind,x,y,t\nline,1000,0.001\n",
    'kind,note,x,y,t\npoint,"by the ""door"",\nline,,7,7",1.5,-2,0.25\nline,a 3" pipe,1000,0.001\n',
    "# kind x y t\npoint  1.5 -2 0.25\nline 1000 0.001\n",
  ];
  for (const bytes of [...savedForms(CLEAN), ...typed.map(utf8)]) assert.deepEqual(read(bytes), ROWS);
});

Deno.test("a table that could be misread is refused with its line and cause", () => {
  const cases: [string, RegExp][] = [
    ["", /a.csv: is empty/],
    ["1,2,3\n", /no header line/],
    ["kind,x\npoint,1\n", /line 1: the header has no column y/],
    ["kind,x,y\npoint,1,5,2,5\n", /line 2: 5 cells under 3 headings; with decimal commas/],
    ["kind;x;y\npoint;1.234;2,5\n", /mixes commas and points/],
    ["kind;x;y\npoint;1.234,5;2\n", /line 2: x .* thousands separators/],
    ['kind,x,y\npoint,"1,234",2\n', /may mark decimals or thousands/],
    ["kind,x,y\n\npoint,1,\n", /line 3: y is empty/],
    ["kind,x,y\npoint,0x10,1\n", /line 2: x is "0x10", not a number/],
    ["kind,x,y\npoint,NaN,1\n", /not a finite number/],
    ["x,y,kind\n#N/A,1,point\n", /x is "#N\/A"/],
    ["kind,x_mm,y\npoint,1,1\n", /"x_mm" is in mm/],
    ["kind,x,y,X\npoint,1,1,1\n", /"X" repeats x/],
    ["kind,x,y,weigth\npoint,1,1,1\n", /did you mean weight/],
    ["kind x y t weight\npoint 1 1 5\n", /which cells are empty/],
    ["PK\x03\x04", /workbook/],
  ];
  for (const [text, message] of cases) assert.throws(() => read(utf8(text)), inputError(message));
});

Deno.test("text that is not UTF-8 is read as Windows-1252", () => {
  assert.equal(decodeText(concat("# 5", Uint8Array.of(0xb0), "\r\nü"), "a"), "# 5°\nü");
});

Deno.test("readInput names a missing file, a folder, a device and a file over the limit", async () => {
  using folder = scratch();
  Deno.writeFileSync(folder.at("big"), new Uint8Array(2 ** 21));
  await assert.rejects(readInput(folder.at("none")), inputError(/none: no such file/));
  await assert.rejects(readInput(folder.path), inputError(/is a folder/));
  await assert.rejects(readInput("/dev/null"), inputError(/not a regular file/));
  await assert.rejects(readInput(folder.at("big"), 2 ** 20), inputError(/2 MiB, and the limit is 1 MiB/));
});
