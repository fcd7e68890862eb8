/** The light that reaches each pixel: one ray a pixel, and eight more wherever two surfaces meet. */
import { type Lens, pixelRays } from "../geometry/lens.ts";
import type { Pose } from "../geometry/pose.ts";
import { Random } from "../geometry/random.ts";
import { type Beam, BLOCK, type Lighting, type RayCaster } from "../kernels/ray_cast.ts";
import { seedFor } from "./noise.ts";
import type { SimCamera } from "./rover.ts";
import type { World } from "./world.ts";

export interface Rendering {
  readonly brightness: Float32Array;
  /** Along the ray. Where a pixel covers several surfaces, their mean by brightness. */
  readonly range: Float32Array;
  readonly surface: Int32Array;
}

const SAMPLES = 8;
/** One sample in each row and each column of an 8 x 8 grid, centred on the pixel. */
const ACROSS = Float32Array.of(1, -1, 5, -3, -5, -7, 3, 7).map((value) => value / 16);
const DOWN = Float32Array.of(-3, 3, 1, -5, 5, -1, 7, -7).map((value) => value / 16);

const tileOrders = new Map<string, Int32Array>();

/** The pixels in tiles of 8 x 8 within tiles of 32 x 32, so that rays near in order are near in direction. */
function tileOrder({ width, height }: Lens): Int32Array {
  const key = `${width}x${height}`, known = tileOrders.get(key);
  if (known) return known;
  const order = new Int32Array(width * height);
  for (let top = 0, count = 0; top < height; top += 32) {
    for (let left = 0; left < width; left += 32) {
      for (let i = 0; i < 1024; i++) {
        const u = left + (i & 7) + 8 * (i >> 6 & 3), v = top + (i >> 3 & 7) + 8 * (i >> 8);
        if (u < width && v < height) order[count++] = v * width + u;
      }
    }
  }
  tileOrders.set(key, order);
  return order;
}

/** The pixels, in the given order, beside one that shows another surface. */
function borderPixels(surface: Int32Array, width: number, order: Int32Array): Int32Array {
  const marked = new Uint8Array(surface.length);
  for (let row = 0; row < surface.length; row += width) {
    const below = row + width < surface.length ? width : 0;
    for (let i = row; i < row + width; i++) {
      if (i + 1 < row + width && surface[i] !== surface[i + 1]) marked[i] = marked[i + 1] = 1;
      if (surface[i] !== surface[i + below]) marked[i] = marked[i + below] = 1;
    }
  }
  const pixels = new Int32Array(surface.length);
  let count = 0;
  for (let i = 0; i < order.length; i++) if (marked[order[i]]) pixels[count++] = order[i];
  return pixels.subarray(0, count);
}

/** Aims the caster's rays, one for each pixel or `SAMPLES` spread over it. */
function aim(
  direction: Float32Array,
  pose: Pose,
  rays: Float32Array,
  width: number,
  pixels: Int32Array,
  samples: number,
): void {
  const [r0, r1, r2, r3, r4, r5, r6, r7, r8] = pose.rotation;
  for (let i = 0, slot = 0; i < pixels.length; i++) {
    const at = 2 * pixels[i];
    for (let k = 0; k < samples; k++, slot++) {
      let x = rays[at], y = rays[at + 1];
      if (samples > 1) {
        const right = pixels[i] % width > 0 ? at : at + 2, below = at >= 2 * width ? at : at + 2 * width;
        x += ACROSS[k] * (rays[right] - rays[right - 2]) + DOWN[k] * (rays[below] - rays[below - 2 * width]);
        y += ACROSS[k] * (rays[right + 1] - rays[right - 1]) +
          DOWN[k] * (rays[below + 1] - rays[below + 1 - 2 * width]);
      }
      direction[slot] = r0 * x + r1 * y + r2;
      direction[BLOCK + slot] = r3 * x + r4 * y + r5;
      direction[2 * BLOCK + slot] = r6 * x + r7 * y + r8;
    }
  }
}

export function render(
  caster: RayCaster,
  worldFromCamera: Pose,
  lens: Lens,
  beam: Beam,
  lighting: Lighting,
): Rendering {
  const order = tileOrder(lens), rays = pixelRays(lens), size = order.length;
  const brightness = new Float32Array(size), range = new Float32Array(size), surface = new Int32Array(size);
  const { brightness: light, range: distance, surface: met } = caster;
  worldFromCamera.translation.forEach((value, axis) =>
    caster.origin.fill(value, axis * BLOCK, (axis + 1) * BLOCK)
  );
  for (let start = 0; start < size; start += BLOCK) {
    const pixels = order.subarray(start, start + BLOCK);
    aim(caster.direction, worldFromCamera, rays, lens.width, pixels, 1);
    caster.cast(pixels.length, beam, lighting);
    for (let i = 0; i < pixels.length; i++) {
      brightness[pixels[i]] = light[i];
      range[pixels[i]] = distance[i];
      surface[pixels[i]] = met[i];
    }
  }
  const borders = borderPixels(surface, lens.width, order);
  for (let start = 0; start < borders.length; start += BLOCK / SAMPLES) {
    const pixels = borders.subarray(start, start + BLOCK / SAMPLES);
    aim(caster.direction, worldFromCamera, rays, lens.width, pixels, SAMPLES);
    caster.cast(SAMPLES * pixels.length, beam, lighting);
    for (let i = 0; i < pixels.length; i++) {
      let sum = 0, moment = 0;
      for (let slot = SAMPLES * i; slot < SAMPLES * (i + 1); slot++) {
        sum += light[slot];
        moment += light[slot] * distance[slot];
      }
      brightness[pixels[i]] = sum / SAMPLES;
      if (sum > 0) range[pixels[i]] = moment / sum;
    }
  }
  return { brightness, range, surface };
}

/** The lens that forms the image. With wrong intrinsics it is not quite the one that the frames claim. */
export function trueLens(world: World, name: string, lens: Lens): Lens {
  if (!world.hazards.includes("wrong intrinsics")) return lens;
  const random = new Random(seedFor(world, name, -2)), zoom = 1 + random.between(-0.003, 0.003);
  const [cx, cy] = [lens.cx, lens.cy].map((centre) => centre + lens.fx * random.between(-0.001, 0.001));
  const distortion = lens.distortion.with(0, lens.distortion[0] + random.between(-0.004, 0.004));
  return { ...lens, fx: zoom * lens.fx, fy: zoom * lens.fy, cx, cy, distortion };
}

/** The camera's frame whose stamp is nearest a time, and when it was truly exposed. */
export function frameNear(
  { hertz, phase, latency }: SimCamera,
  time: number,
): { number: number; stamp: number; exposed: number } {
  const number = Math.round(hertz * time - phase), stamp = (number + phase) / hertz;
  return { number, stamp, exposed: stamp - latency };
}
