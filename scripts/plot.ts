/** Line charts as SVG, for the docs. */
import { dirname, join } from "node:path";

export interface Series {
  readonly name: string;
  readonly points: readonly (readonly [x: number, y: number])[];
}

export interface Panel {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  /** A logarithmic y axis, for values above zero. */
  readonly log?: boolean;
  readonly series: readonly Series[];
}

const WIDTH = 420, HEIGHT = 290, COLUMNS = 2;
const AREA = { left: 62, right: WIDTH - 18, top: 52, bottom: HEIGHT - 46 };
/** Okabe and Ito's colours, which colour-blind readers can tell apart. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

interface Axis {
  readonly ticks: readonly number[];
  place(value: number): number;
}

function axisOf(values: readonly number[], from: number, to: number, log: boolean = false): Axis {
  const warp = log ? Math.log10 : (value: number): number => value;
  const low = warp(Math.min(...values)), span = warp(Math.max(...values)) - low || 1;
  const decade = 10 ** Math.floor(Math.log10(span / 6));
  const step = log ? 1 : decade * [1, 2, 5, 10].find((factor) => 6 * factor * decade >= span)!;
  const first = Math.floor(low / step + 1e-9), count = Math.ceil((low + span) / step - 1e-9) - first;
  const ticks = Array.from({ length: count + 1 }, (_, i) => log ? 10 ** (first + i) : (first + i) * step);
  return {
    ticks: ticks.map((tick) => +tick.toPrecision(6)),
    place: (value) => +(from + (to - from) * (warp(value) / step - first) / count).toFixed(1),
  };
}

function label(x: number, y: number, text: string | number, attributes: string = ""): string {
  const escaped = String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}" ${attributes}>${escaped}</text>`;
}

function drawPanel({ title, xLabel, yLabel, log, series }: Panel): string[] {
  const { left, right, top, bottom } = AREA, all = series.flatMap(({ points }) => points);
  const x = axisOf(all.map(([x]) => x), left, right);
  const y = axisOf([...all.map(([, y]) => y), ...log ? [] : [0]], bottom, top, log);
  const centred = 'text-anchor="middle"';
  return [
    label(left, 20, title, 'font-weight="bold"'),
    label((left + right) / 2, bottom + 36, xLabel, centred),
    label(-(top + bottom) / 2, 16, yLabel, `${centred} transform="rotate(-90)"`),
    ...x.ticks.map((tick) => label(x.place(tick), bottom + 17, tick, centred)),
    ...y.ticks.flatMap((tick) => [
      `<path d="M${left} ${y.place(tick)}H${right}" stroke="#ddd"/>`,
      label(left - 6, y.place(tick) + 4, tick, 'text-anchor="end"'),
    ]),
    ...series.flatMap(({ name, points }, i) => {
      const colour = COLOURS[i % COLOURS.length], places = points.map(([a, b]) => [x.place(a), y.place(b)]);
      const before = series.slice(0, i).reduce((sum, { name }) => sum + 7 * name.length + 24, 0);
      const dashes = i % 2 === 1 ? ' stroke-dasharray="6 4"' : "";
      return [
        `<polyline points="${places.join(" ")}" fill="none" stroke="${colour}" stroke-width="2"${dashes}/>`,
        ...series.length > 1 ? [label(left + before, 39, `● ${name}`, `fill="${colour}"`)] : [],
      ];
    }),
  ];
}

/** Writes the panels, two to a row, to a file under docs/. */
export async function writePlot(file: string, panels: readonly Panel[]): Promise<void> {
  const width = WIDTH * Math.min(COLUMNS, panels.length),
    height = HEIGHT * Math.ceil(panels.length / COLUMNS);
  const lines = [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${width}" height="${height}" fill="white"/>`,
    ...panels.flatMap((panel, i) => [
      `<g transform="translate(${WIDTH * (i % COLUMNS)} ${HEIGHT * Math.floor(i / COLUMNS)})">`,
      ...drawPanel(panel),
      "</g>",
    ]),
    "</svg>\n",
  ];
  const path = join(import.meta.dirname!, "../docs", file);
  await Deno.mkdir(dirname(path), { recursive: true });
  await Deno.writeTextFile(path, lines.join("\n"));
}
