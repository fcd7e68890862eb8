/** The three interpolations of Tóth et al. (2023), each as cubic Hermite segments through the points. */
import { add, scale, subtract, type Vec3 } from "../../geometry/vector.ts";
import { blend, distance } from "./track.ts";

export const SPLINES = ["linear", "catmull-rom", "kochanek-bartels"] as const;
export type Spline = typeof SPLINES[number];

/** The tangents at both ends of a segment, from its chord and those before and after it. */
type Tangents = (before: Vec3, chord: Vec3, after: Vec3) => [Vec3, Vec3];

/** The paper gives no values. A little tension keeps the curve from overshooting between sparse points. */
const TENSION = 0.1, BIAS = 0, CONTINUITY = 0;

function kochanekBartels(incoming: Vec3, outgoing: Vec3, continuity: number): Vec3 {
  const shares = [(1 + BIAS) * (1 + continuity), (1 - BIAS) * (1 - continuity)];
  return scale(blend([incoming, outgoing], shares), (1 - TENSION) / 2);
}

/** Knots are apart by the root of the distance, which rules out loops and cusps within a segment. */
function centripetal(chord: Vec3, neighbour: Vec3): Vec3 {
  const [own, other] = [chord, neighbour].map((v) => Math.sqrt(Math.hypot(...v)));
  return blend([chord, neighbour], [other / (own + other), own * own / (other * (own + other))]);
}

const TANGENTS: Record<Spline, Tangents> = {
  "linear": (_, chord) => [chord, chord],
  "catmull-rom": (before, chord, after) => [centripetal(chord, before), centripetal(chord, after)],
  "kochanek-bartels": (before, chord, after) => [
    kochanekBartels(before, chord, CONTINUITY),
    kochanekBartels(chord, after, -CONTINUITY),
  ],
};

/** The points, and more between them, about `spacing` apart. */
export function interpolate(measured: readonly Vec3[], spline: Spline, spacing: number): Vec3[] {
  const points = measured.filter((point, i) => i === 0 || distance(point, measured[i - 1]) > 0);
  const chords = points.slice(1).map((point, i) => subtract(point, points[i]));
  const dense = chords.flatMap((chord, i) => {
    const [start, end] = TANGENTS[spline](chords[i - 1] ?? chord, chord, chords[i + 1] ?? chord);
    const count = Math.ceil(Math.hypot(...chord) / spacing);
    return Array.from({ length: count }, (_, step) => {
      const t = step / count;
      return add(
        points[i],
        blend([chord, start, end], [t * t * (3 - 2 * t), t * (1 - t) ** 2, t * t * (t - 1)]),
      );
    });
  });
  return [...dense, points.at(-1)!];
}
