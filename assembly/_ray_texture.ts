// Solid textures: a grain, sharp-edged stains and stripes. Detail finer than a ray's footprint fades out.
import { along, dot3 } from "./_ray_lanes";

function hash(cell: v128): v128 {
  return f32x4.convert_i32x4_s(i32x4.mul(cell, v128.xor(cell, i32x4.shr_u(cell, 15))));
}

function blend(a: v128, b: v128, share: v128): v128 {
  return f32x4.add(a, f32x4.mul(share, f32x4.sub(b, a)));
}

function ease(t: v128): v128 {
  return f32x4.mul(f32x4.mul(t, t), f32x4.sub(f32x4.splat(3), f32x4.add(t, t)));
}

/** A whole number's bits, without the cost of a saturating conversion. */
function bitsOf(whole: v128): v128 {
  return f32x4.add(whole, f32x4.splat(12582912));
}

/** Value noise from -1 to 1. */
function noise(x: v128, y: v128, z: v128, frequency: f32, seed: i32): v128 {
  const f = f32x4.splat(frequency);
  x = f32x4.mul(x, f);
  y = f32x4.mul(y, f);
  z = f32x4.mul(z, f);
  const x0 = f32x4.floor(x), y0 = f32x4.floor(y), z0 = f32x4.floor(z);
  const u = ease(f32x4.sub(x, x0)), v = ease(f32x4.sub(y, y0)), w = ease(f32x4.sub(z, z0));
  const stepX = i32x4.splat(0x2c1b3c6d), stepY = i32x4.splat(0x297a2d39), stepZ = i32x4.splat(0x5851f42d);
  const a = i32x4.add(
    i32x4.add(i32x4.mul(bitsOf(x0), stepX), i32x4.mul(bitsOf(y0), stepY)),
    i32x4.add(i32x4.mul(bitsOf(z0), stepZ), i32x4.splat(seed)),
  );
  const b = i32x4.add(a, stepY), c = i32x4.add(a, stepZ), d = i32x4.add(b, stepZ);
  const near = blend(
    blend(hash(a), hash(i32x4.add(a, stepX)), u),
    blend(hash(b), hash(i32x4.add(b, stepX)), u),
    v,
  );
  const far = blend(
    blend(hash(c), hash(i32x4.add(c, stepX)), u),
    blend(hash(d), hash(i32x4.add(d, stepX)), u),
    v,
  );
  return f32x4.mul(blend(near, far, w), f32x4.splat(1 / <f32> 2147483648));
}

function unit(value: v128): v128 {
  return f32x4.pmin(f32x4.pmax(value, f32x4.splat(0)), f32x4.splat(1));
}

/** From 0 to 1 as the value passes the level, over a width that the sharpness sets. */
function step(value: v128, level: f32, sharpness: v128): v128 {
  return unit(along(f32x4.splat(0.5), f32x4.sub(value, f32x4.splat(level)), sharpness));
}

/** Each lane of `materials` is the address of an albedo and the contrasts of grain, stains and stripes. */
export function albedoAt(
  x: v128,
  y: v128,
  z: v128,
  footprint: v128,
  materials: v128,
  seed: i32,
  infrared: bool,
): v128 {
  const m0 = v128.load(i32x4.extract_lane(materials, 0)), m1 = v128.load(i32x4.extract_lane(materials, 1));
  const m2 = v128.load(i32x4.extract_lane(materials, 2)), m3 = v128.load(i32x4.extract_lane(materials, 3));
  const low01 = v128.shuffle<f32>(m0, m1, 0, 4, 1, 5), low23 = v128.shuffle<f32>(m2, m3, 0, 4, 1, 5);
  const high01 = v128.shuffle<f32>(m0, m1, 2, 6, 3, 7), high23 = v128.shuffle<f32>(m2, m3, 2, 6, 3, 7);
  const one = f32x4.splat(1), sharpness = f32x4.div(one, f32x4.add(footprint, f32x4.splat(0.002)));

  // The lattice is turned so that no wall lies along it.
  const a = dot3(x, y, z, f32x4.splat(0.8), f32x4.splat(0.36), f32x4.splat(0.48));
  const b = dot3(x, y, z, f32x4.splat(-0.6), f32x4.splat(0.48), f32x4.splat(0.64));
  const c = along(f32x4.mul(y, f32x4.splat(-0.8)), z, f32x4.splat(0.6));
  const coarse = f32x4.mul(noise(a, b, c, 6, seed + 1), unit(along(one, footprint, f32x4.splat(-5))));
  const fine = f32x4.mul(noise(b, c, a, 37, seed + 2), unit(along(one, footprint, f32x4.splat(-30))));
  const grain = along(one, v128.shuffle<f32>(low01, low23, 2, 3, 6, 7), f32x4.add(coarse, fine));

  // Some stains show in both bands, and others in one alone.
  const ragged = f32x4.mul(coarse, f32x4.splat(0.12)), edge = f32x4.mul(sharpness, f32x4.splat(0.7));
  const shared = step(f32x4.add(noise(c, a, b, 1.4, seed + 3), ragged), 0.38, edge);
  const own = step(f32x4.sub(noise(a, c, b, 1.1, seed + (infrared ? 4 : 5)), ragged), 0.52, edge);
  const stains = along(one, v128.shuffle<f32>(high01, high23, 0, 1, 4, 5), f32x4.pmax(shared, own));

  const phase = f32x4.mul(f32x4.add(x, y), f32x4.splat(4));
  const wave = f32x4.abs(f32x4.sub(phase, f32x4.nearest(phase)));
  const stripe = step(wave, 0.25, f32x4.mul(sharpness, f32x4.splat(0.2)));
  const stripes = along(one, v128.shuffle<f32>(high01, high23, 2, 3, 6, 7), stripe);
  return f32x4.mul(f32x4.mul(v128.shuffle<f32>(low01, low23, 0, 1, 4, 5), grain), f32x4.mul(stains, stripes));
}
