// Sums of edge maps at samples that move linearly with eight parameters. See src/kernels/map_sums.ts.

/** A sample's record: the slopes of x and of y by the parameters, then the fields at these offsets. */
const X = 64, WEIGHT = 72, REGION = 76, MAP = 80, WIDTH = 84, HEIGHT = 88, COARSE = 92, RECORD = 96;

/** The sums of the lanes of `a` and of `b`, in lanes 0 and 1. */
function totals(a: v128, b: v128): v128 {
  const halves = f32x4.add(f32x4.shuffle(a, b, 0, 4, 1, 5), f32x4.shuffle(a, b, 2, 6, 3, 7));
  return f32x4.add(halves, f32x4.shuffle(halves, halves, 2, 3, 0, 1));
}

function placeOf(sample: usize, low: v128, high: v128): v128 {
  const x = f32x4.add(f32x4.mul(v128.load(sample), low), f32x4.mul(v128.load(sample, 16), high));
  const y = f32x4.add(f32x4.mul(v128.load(sample, 32), low), f32x4.mul(v128.load(sample, 48), high));
  return f32x4.add(totals(x, y), v128.load_zero<u64>(sample + X));
}

function horner(a: v128, t: v128, b: v128): v128 {
  return f32x4.add(f32x4.mul(a, t), b);
}

/** The weights of the cubic B-spline, times six. */
function spline(t: v128): v128 {
  const square = horner(f32x4(-1, 3, -3, 1), t, f32x4(3, -6, 3, 0));
  return horner(horner(square, t, f32x4(-3, 0, 3, 0)), t, f32x4(1, 4, 1, 0));
}

function splineSlope(t: v128): v128 {
  return horner(horner(f32x4(-3, 9, -9, 3), t, f32x4(6, -12, 6, 0)), t, f32x4(-3, 0, 3, 0));
}

function fourPixels(at: usize): v128 {
  return f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_s(v128.load8x8_s(at)));
}

function blend(a: v128, b: v128, c: v128, d: v128, w: v128): v128 {
  return f32x4.add(
    horner(a, f32x4.shuffle(w, w, 0, 0, 0, 0), f32x4.mul(b, f32x4.shuffle(w, w, 1, 1, 1, 1))),
    horner(c, f32x4.shuffle(w, w, 2, 2, 2, 2), f32x4.mul(d, f32x4.shuffle(w, w, 3, 3, 3, 3))),
  );
}

/** The weighted sum at the parameters, on the fine (0) or coarse (1) maps. Writes its gradient. */
export function sum(
  sample: usize,
  end: usize,
  parameters: usize,
  level: i32,
  shares: usize,
  gradient: usize,
): f32 {
  const low = v128.load(parameters), high = v128.load(parameters, 16);
  const shrink: f32 = level ? 0.5 : 1, origin = f32x4.splat(level ? -0.25 : 0);
  let total = f32x4.splat(0), lowSlope = total, highSlope = total;
  for (; sample < end; sample += RECORD) {
    const share = load<f32>(shares + 4 * load<i32>(sample + REGION));
    if (share == 0) continue;
    const place = horner(placeOf(sample, low, high), f32x4.splat(shrink), origin), whole = f32x4.floor(place);
    const cell = i32x4.trunc_sat_f32x4_s(whole), within = f32x4.sub(place, whole);
    const column = i32x4.extract_lane(cell, 0) - 1, row = i32x4.extract_lane(cell, 1) - 1;
    const width = load<i32>(sample + WIDTH) >> level, height = load<i32>(sample + HEIGHT) >> level;
    if (<u32> column >= <u32> (width - 3) || <u32> row >= <u32> (height - 3)) continue;
    const at = load<usize>(sample + (level ? COARSE : MAP)) + row * width + column;
    const a = fourPixels(at), b = fourPixels(at + width);
    const c = fourPixels(at + 2 * width), d = fourPixels(at + 3 * width);
    const tx = f32x4.shuffle(within, within, 0, 0, 0, 0), ty = f32x4.shuffle(within, within, 1, 1, 1, 1);
    const weight = f32x4.splat(share * load<f32>(sample + WEIGHT));
    const across = f32x4.mul(spline(tx), weight), line = blend(a, b, c, d, spline(ty));
    total = horner(line, across, total);
    const slopes = totals(
      f32x4.mul(f32x4.mul(line, splineSlope(tx)), weight),
      f32x4.mul(blend(a, b, c, d, splineSlope(ty)), across),
    );
    const byX = f32x4.shuffle(slopes, slopes, 0, 0, 0, 0), byY = f32x4.shuffle(slopes, slopes, 1, 1, 1, 1);
    lowSlope = horner(v128.load(sample), byX, horner(v128.load(sample, 32), byY, lowSlope));
    highSlope = horner(v128.load(sample, 16), byX, horner(v128.load(sample, 48), byY, highSlope));
  }
  v128.store(gradient, f32x4.mul(lowSlope, f32x4.splat(shrink / 36)));
  v128.store(gradient, f32x4.mul(highSlope, f32x4.splat(shrink / 36)), 16);
  return f32x4.extract_lane(totals(total, total), 0) / 36;
}

function addLanes(out: usize, lanes: v128): void {
  v128.store(out, i32x4.add(v128.load(out), i32x4.extend_low_i16x8_s(lanes)));
  v128.store(out, i32x4.add(v128.load(out, 16), i32x4.extend_high_i16x8_s(lanes)), 16);
}

/** Adds to 40 sums the coarse pixels from 20 left of each sample to 19 right, weighted in sevenths. */
export function sweep(sample: usize, end: usize, parameters: usize, out: usize): void {
  const low = v128.load(parameters), high = v128.load(parameters, 16);
  while (sample < end) {
    // So many samples cannot overflow 16 bits.
    const stop = min<usize>(end, sample + 36 * RECORD);
    let a = i16x8.splat(0), b = a, c = a, d = a, e = a;
    for (; sample < stop; sample += RECORD) {
      const cell = i32x4.trunc_sat_f32x4_s(
        horner(placeOf(sample, low, high), f32x4.splat(0.5), f32x4.splat(0.25)),
      );
      const column = i32x4.extract_lane(cell, 0) - 20, row = i32x4.extract_lane(cell, 1);
      const width = load<i32>(sample + WIDTH) >> 1, height = load<i32>(sample + HEIGHT) >> 1;
      if (column < 0 || column > width - 40 || <u32> row >= <u32> height) continue;
      const at = load<usize>(sample + COARSE) + row * width + column;
      const weight = i16x8.splat(<i16> (7 * load<f32>(sample + WEIGHT) + 0.5));
      a = i16x8.add(a, i16x8.mul(v128.load8x8_s(at), weight));
      b = i16x8.add(b, i16x8.mul(v128.load8x8_s(at, 8), weight));
      c = i16x8.add(c, i16x8.mul(v128.load8x8_s(at, 16), weight));
      d = i16x8.add(d, i16x8.mul(v128.load8x8_s(at, 24), weight));
      e = i16x8.add(e, i16x8.mul(v128.load8x8_s(at, 32), weight));
    }
    addLanes(out, a);
    addLanes(out + 32, b);
    addLanes(out + 64, c);
    addLanes(out + 96, d);
    addLanes(out + 128, e);
  }
}
