// Canny's detector. Ridges are sought along the row or the column, whichever the gradient is nearer to,
// which is also the line on which they are interpolated (Devernay 1995).
import { logOfFour } from "./_planes";

const WEAK: u8 = 1, STRONG: u8 = 2;
/** No edge is reported this close to the border. */
const MARGIN = 2;

/** Sobel's sum for four pixels: the change over `across` bytes, smoothed over `along`; eight times the slope. */
function sobel(at: usize, across: i32, along: i32): v128 {
  const after = at + across, before = at - across;
  const middle = f32x4.sub(v128.load(after), v128.load(before));
  return f32x4.add(
    f32x4.add(middle, middle),
    f32x4.add(
      f32x4.sub(v128.load(after - along), v128.load(before - along)),
      f32x4.sub(v128.load(after + along), v128.load(before + along)),
    ),
  );
}

function strengthAt(at: usize, stride: i32): v128 {
  const gx = inline.always(sobel(at, 4, stride)), gy = inline.always(sobel(at, stride, 4));
  return f32x4.add(f32x4.mul(gx, gx), f32x4.mul(gy, gy));
}

export function gradientRow(row: usize, width: i32, outX: usize, outY: usize): void {
  const eighth = f32x4.splat(0.125);
  for (let x = 0; x < 4 * width; x += 16) {
    v128.store(outX + x, f32x4.mul(inline.always(sobel(row + x, 4, 4 * width)), eighth));
    v128.store(outY + x, f32x4.mul(inline.always(sobel(row + x, 4 * width, 4)), eighth));
  }
}

/** Counts every fourth pixel of a row by the top 12 bits of its squared Sobel sum, after the sign. */
export function countGradients(row: usize, width: i32, counts: usize): void {
  for (let x = 1; x < width - 1; x += 4) {
    const bin = counts +
      4 * (i32x4.extract_lane(inline.always(strengthAt(row + 4 * x, 4 * width)), 0) >>> 19);
    store<i32>(bin, load<i32>(bin) + 1);
  }
}

/** Squared Sobel sums; the lowest bit says that the gradient is nearer to the row than to the column. */
export function strengthRow(row: usize, width: i32, out: usize): void {
  const stride = 4 * width, lowest = i32x4.splat(1);
  for (let x = 0; x < stride; x += 16) {
    const above = row + x - stride - 4, here = row + x - 4, below = row + x + stride - 4;
    const falling = f32x4.sub(v128.load(below, 8), v128.load(above));
    const rising = f32x4.sub(v128.load(above, 8), v128.load(below));
    const across = f32x4.sub(v128.load(here, 8), v128.load(here));
    const down = f32x4.sub(v128.load(below, 4), v128.load(above, 4));
    const gx = f32x4.add(f32x4.add(falling, rising), f32x4.add(across, across));
    const gy = f32x4.add(f32x4.sub(falling, rising), f32x4.add(down, down));
    const xx = f32x4.mul(gx, gx), yy = f32x4.mul(gy, gy);
    v128.store(out + x, v128.bitselect(f32x4.ge(xx, yy), f32x4.add(xx, yy), lowest));
  }
}

function markFour(above: usize, here: usize, below: usize, low: v128, high: v128): v128 {
  const strength = v128.load(here), inRow = i32x4.shr_s(i32x4.shl(strength, 31), 31);
  const before = v128.bitselect(v128.load(here - 4), v128.load(above), inRow);
  const after = v128.bitselect(v128.load(here, 4), v128.load(below), inRow);
  const ridge = v128.and(i32x4.gt_s(strength, i32x4.max_s(before, low)), i32x4.ge_s(strength, after));
  return v128.and(ridge, i32x4.sub(i32x4.splat(WEAK), i32x4.gt_s(strength, high)));
}

/** Marks the ridges of the middle of three rows of strengths as weak or strong. */
export function ridgeRow(
  above: usize,
  here: usize,
  below: usize,
  width: i32,
  low: f32,
  high: f32,
  marks: usize,
): void {
  // Positive floats order as their bits do. The lowest bit is set, so that the direction flag cannot pass.
  const lows = i32x4.splat(reinterpret<i32>(low) | 1), highs = i32x4.splat(reinterpret<i32>(high) | 1);
  for (let x = 0; x < width; x += 8) {
    const at = 4 * x;
    let words = i32x4.splat(0);
    if (v128.any_true(i32x4.gt_s(i32x4.max_s(v128.load(here + at), v128.load(here + at, 16)), lows))) {
      words = i16x8.narrow_i32x4_s(
        inline.always(markFour(above + at, here + at, below + at, lows, highs)),
        inline.always(markFour(above + at + 16, here + at + 16, below + at + 16, lows, highs)),
      );
    }
    v128.store_lane<i64>(marks + x, i8x16.narrow_i16x8_s(words, words), 0);
  }
  store<u16>(marks, 0);
  store<u16>(marks + width - MARGIN, 0);
  store<u64>(marks + width, 0);
}

/** A bit for each of 16 marks from column `x` on that is strong. */
function strongAt(marks: usize, x: i32, width: i32): i32 {
  const bits = i8x16.bitmask(i8x16.eq(v128.load(marks + x), i8x16.splat(STRONG)));
  return width - x < 16 ? bits & ((1 << (width - x)) - 1) : bits;
}

/** Hysteresis: makes strong every weak mark that is joined to a strong one of this row. */
export function linkEdges(marks: usize, width: i32, stack: usize): void {
  for (let x = 0; x < width; x += 16) {
    for (let bits = inline.always(strongAt(marks, x, width)); bits != 0; bits &= bits - 1) {
      let top = stack, at = marks + x + ctz(bits);
      while (true) {
        // A bit for each weak neighbour, at eight times its column plus its row.
        let weak = (load<u32>(at - width - 1) & 0x010101) | (load<u32>(at - 1) & 0x010101) << 1 |
          (load<u32>(at + width - 1) & 0x010101) << 2;
        for (; weak != 0; weak &= weak - 1) {
          const bit = i32(ctz(weak)), next = at + ((bit & 7) - 1) * width + (bit >> 3) - 1;
          store<u8>(next, STRONG);
          store<usize>(top, next);
          top += 4;
        }
        if (top == stack) break;
        top -= 4;
        at = load<usize>(top);
      }
    }
  }
}

/** Writes a record of six f32 for each strong mark of row `y`, and returns the end of the records. */
export function describeRow(row: usize, marks: usize, width: i32, y: i32, out: usize): usize {
  const stride = 4 * width;
  for (let first = 0; first < width; first += 16) {
    for (let bits = inline.always(strongAt(marks, first, width)); bits != 0; bits &= bits - 1) {
      const x = first + ctz(bits), at = row + 4 * x - 4;
      const gxs = inline.always(sobel(at, 4, stride)), gys = inline.always(sobel(at, stride, 4));
      const gx = f32x4.extract_lane(gxs, 1), gy = f32x4.extract_lane(gys, 1), inRow = abs(gx) >= abs(gy);
      let three = f32x4.add(f32x4.mul(gxs, gxs), f32x4.mul(gys, gys));
      const size = sqrt(f32x4.extract_lane(three, 1));
      if (!inRow) {
        three = v128.shuffle<f32>(three, inline.always(strengthAt(at - stride, stride)), 5, 1, 2, 3);
        three = v128.shuffle<f32>(three, inline.always(strengthAt(at + stride, stride)), 0, 1, 5, 3);
      }
      // A blurred step's slope is a Gaussian, so its logarithm is a parabola: the peak and the variance follow.
      const logs = inline.always(logOfFour(f32x4.add(three, f32x4.splat(size * size * 0.01))));
      const before = f32x4.extract_lane(logs, 0), after = f32x4.extract_lane(logs, 2);
      let bend: f32 = 2 * f32x4.extract_lane(logs, 1) - before - after;
      if (bend < 0.01) bend = 0.01;
      let shift: f32 = 0.5 * (after - before) / bend;
      if (abs(shift) > 0.499) shift = copysign<f32>(0.499, shift);
      const nx = gx / size, ny = gy / size;
      store<f32>(out, f32(x) + (inRow ? shift : 0));
      store<f32>(out, f32(y) + (inRow ? 0 : shift), 4);
      store<f32>(out, nx, 8);
      store<f32>(out, ny, 12);
      store<f32>(out, size * 0.125, 16);
      store<f32>(out, 2 * (inRow ? nx * nx : ny * ny) / bend, 20);
      out += 24;
    }
  }
  return out;
}
