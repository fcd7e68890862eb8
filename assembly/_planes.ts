// Row loops. They run up to 15 values past the end of a row, which the caller's layout allows for.

/** Four pixels as grey i32, by the BT.601 weights in 256ths. */
function greyOfFour(pixels: usize, x: i32, channels: i32, bytes: i32): v128 {
  const at = pixels + x * channels * bytes;
  if (channels == 1) {
    return bytes == 2 ? v128.load_ext<u16>(at) : i32x4.extend_low_i16x8_u(v128.load_ext<u8>(at));
  }
  let sum: v128;
  if (bytes == 1) {
    const raw = v128.load(at);
    const redGreen = i8x16.swizzle(raw, i16x8(-256, -255, -253, -252, -250, -249, -247, -246));
    const blue = i8x16.swizzle(raw, i32x4(-254, -251, -248, -245));
    sum = i32x4.add(
      i32x4.dot_i16x8_s(redGreen, i32x4.splat(77 | 150 << 16)),
      i32x4.dot_i16x8_s(blue, i32x4.splat(29)),
    );
  } else sum = i32x4(deepLuma(at), deepLuma(at + 6), deepLuma(at + 12), deepLuma(at + 18));
  return i32x4.shr_u(i32x4.add(sum, i32x4.splat(128)), 8);
}

function deepLuma(at: usize): i32 {
  return 77 * i32(load<u16>(at)) + 150 * i32(load<u16>(at, 2)) + 29 * i32(load<u16>(at, 4));
}

/** Colour to grey of the same depth. */
export function greyPixels(pixels: usize, count: i32, bytes: i32, grey: usize): void {
  for (let x = 0; x < count; x += 4) {
    const four = inline.always(greyOfFour(pixels, x, 3, bytes));
    const words = i16x8.narrow_i32x4_u(four, four);
    if (bytes == 2) v128.store_lane<i64>(grey + 2 * x, words, 0);
    else v128.store_lane<i32>(grey + x, i8x16.narrow_i16x8_u(words, words), 0);
  }
}

function addFour(at: usize, values: v128, weight: v128, keep: v128): void {
  v128.store(at, f32x4.add(v128.and(v128.load(at), keep), f32x4.mul(f32x4.convert_i32x4_s(values), weight)));
}

/** Adds a weighted row of pixels to `sums`, which the `first` row overwrites. */
export function addRow(
  pixels: usize,
  width: i32,
  channels: i32,
  bytes: i32,
  weight: f32,
  first: bool,
  sums: usize,
): void {
  const weights = f32x4.splat(weight), keep = i32x4.splat(first ? 0 : -1);
  if (channels * bytes == 1) {
    for (let x = 0; x < width; x += 8) {
      const words = v128.load_ext<u8>(pixels + x);
      inline.always(addFour(sums + 4 * x, i32x4.extend_low_i16x8_u(words), weights, keep));
      inline.always(addFour(sums + 4 * x + 16, i32x4.extend_high_i16x8_u(words), weights, keep));
    }
    return;
  }
  for (let x = 0; x < width; x += 4) {
    const four = inline.always(greyOfFour(pixels, x, channels, bytes));
    inline.always(addFour(sums + 4 * x, four, weights, keep));
  }
}

/** Each output is `taps` (a multiple of 4) values of `sums` from its `starts` on, times its own `weights`. */
export function shrinkRow(
  sums: usize,
  starts: usize,
  weights: usize,
  taps: i32,
  width: i32,
  out: usize,
): void {
  for (let x = 0; x < width; x++) {
    const from = sums + 4 * load<i32>(starts + 4 * x);
    let sum = f32x4.mul(v128.load(from), v128.load(weights));
    for (let k = 16; k < 4 * taps; k += 16) {
      sum = f32x4.add(sum, f32x4.mul(v128.load(from + k), v128.load(weights + k)));
    }
    weights += 4 * taps;
    sum = f32x4.add(sum, v128.shuffle<f32>(sum, sum, 2, 3, 0, 1));
    v128.store_lane<f32>(out + 4 * x, f32x4.add(sum, v128.shuffle<f32>(sum, sum, 1, 0, 3, 2)), 0);
  }
}

export function sumOf(values: usize, count: i32): f64 {
  let sums = f32x4.splat(0), x = 0;
  for (; x + 4 <= count; x += 4) sums = f32x4.add(sums, v128.load(values + 4 * x));
  let sum: f64 = f32x4.extract_lane(sums, 0) + f32x4.extract_lane(sums, 1) + f32x4.extract_lane(sums, 2) +
    f32x4.extract_lane(sums, 3);
  for (; x < count; x++) sum += load<f32>(values + 4 * x);
  return sum;
}

/** The natural logarithm of positive values, to 1e-5: the exponent, and two terms of atanh for the rest. */
export function logOfFour(values: v128): v128 {
  const exponent = i32x4.shr_s(i32x4.sub(values, i32x4.splat(0x3f3504f3)), 23);
  const rest = i32x4.sub(values, i32x4.shl(exponent, 23)), one = f32x4(1, 1, 1, 1);
  const s = f32x4.div(f32x4.sub(rest, one), f32x4.add(rest, one));
  const series = f32x4.add(f32x4.splat(1.99989), f32x4.mul(f32x4.mul(s, s), f32x4.splat(0.68173)));
  return f32x4.add(f32x4.mul(s, series), f32x4.mul(f32x4.convert_i32x4_s(exponent), f32x4.splat(Mathf.LN2)));
}

/** In place; `count` is a multiple of 4. */
export function logarithm(values: usize, count: i32, offset: f32): void {
  const offsets = f32x4.splat(offset);
  for (let at = values; at < values + 4 * count; at += 16) {
    v128.store(at, inline.always(logOfFour(f32x4.add(v128.load(at), offsets))));
  }
}

/** Row `y` under a symmetric kernel with `radius + 1` weights. Borders repeat; `line` has room for them. */
export function blurRow(
  plane: usize,
  width: i32,
  height: i32,
  y: i32,
  weights: usize,
  radius: i32,
  line: usize,
  out: usize,
): void {
  const stride = 4 * width, middle = line + 4 * radius, centre = v128.load_splat<f32>(weights);
  const row = plane + y * stride;
  for (let x = 0; x < stride; x += 32) {
    let left = f32x4.mul(v128.load(row + x), centre), right = f32x4.mul(v128.load(row + x, 16), centre);
    for (let k = 1; k <= radius; k++) {
      const above = row + x - min(k, y) * stride, below = row + x + min(k, height - 1 - y) * stride;
      const weight = v128.load_splat<f32>(weights + 4 * k);
      left = f32x4.add(left, f32x4.mul(f32x4.add(v128.load(above), v128.load(below)), weight));
      right = f32x4.add(right, f32x4.mul(f32x4.add(v128.load(above, 16), v128.load(below, 16)), weight));
    }
    v128.store(middle + x, left);
    v128.store(middle + x, right, 16);
  }
  for (let k = 1; k <= radius; k++) {
    store<f32>(middle - 4 * k, load<f32>(middle));
    store<f32>(middle + stride + 4 * (k - 1), load<f32>(middle + stride - 4));
  }
  for (let x = 0; x < stride; x += 32) {
    const at = middle + x;
    let left = f32x4.mul(v128.load(at), centre), right = f32x4.mul(v128.load(at, 16), centre);
    for (let k = 4; k <= 4 * radius; k += 4) {
      const weight = v128.load_splat<f32>(weights + k);
      left = f32x4.add(left, f32x4.mul(f32x4.add(v128.load(at - k), v128.load(at + k)), weight));
      right = f32x4.add(right, f32x4.mul(f32x4.add(v128.load(at - k, 16), v128.load(at + k, 16)), weight));
    }
    v128.store(out + x, left);
    v128.store(out + x, right, 16);
  }
}
