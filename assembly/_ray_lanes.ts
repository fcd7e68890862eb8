// Arithmetic on four rays at once.

export function splatAt(address: usize): v128 {
  return v128.load32_splat(address);
}

/** `start + distance * direction`. */
export function along(start: v128, distance: v128, direction: v128): v128 {
  return f32x4.add(start, f32x4.mul(distance, direction));
}

export function dot3(ax: v128, ay: v128, az: v128, bx: v128, by: v128, bz: v128): v128 {
  return f32x4.add(f32x4.add(f32x4.mul(ax, bx), f32x4.mul(ay, by)), f32x4.mul(az, bz));
}
