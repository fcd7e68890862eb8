/** A lens from ROS camera_info (a file or a topic's echo), OpenCV's FileStorage (YAML, XML, JSON) or a Kalibr camchain. */
import { stringify } from "yaml";
import { z } from "zod";
import { InputError } from "../errors.ts";
import { COEFFICIENT_COUNTS, type Lens, type LensModel } from "../geometry/lens.ts";
import { isMapping, type Mapping, plainKey, readDocument } from "./document.ts";
import { checkPixels } from "./limits.ts";
import { quoted } from "./text.ts";

/** The keys that tools use for each part. Messages give the first. */
const KEYS = {
  matrix: ["camera_matrix", "K", "intrinsic_matrix", "camera_mat", "intrinsics", "intrinsic", "mtx"],
  distortion: [
    "distortion_coefficients",
    "D",
    "distortion_coeffs",
    "dist_coeffs",
    "dist_coeff",
    "distortion",
    "dist",
  ],
  model: ["distortion_model", "dist_model"],
  width: ["image_width", "width"],
  height: ["image_height", "height"],
  size: ["resolution", "image_size"],
};

const MODELS = new Map<string, LensModel>([
  ["plumbbob", "plumb_bob"],
  ["radtan", "plumb_bob"],
  ["rationalpolynomial", "rational_polynomial"],
  ["equidistant", "equidistant"],
  ["equi", "equidistant"],
  ["fisheye", "equidistant"],
]);

const number = z.union([
  z.number(),
  z.string().trim().min(1).transform((text) => Number(text.replace("\u2212", "-"))).pipe(z.number()),
]);
const list = z.union([z.array(number), z.array(z.array(number)).transform((rows) => rows.flat())]);
const numbers = z.union([
  list,
  z.object({ data: list }).transform(({ data }) => data),
  number.transform((one) => [one]),
]);

/** As ROS has them in a CameraInfo message. */
export interface CameraInfo {
  readonly width: number;
  readonly height: number;
  readonly matrix: readonly number[];
  readonly model: string;
  readonly distortion: readonly number[];
}

export function lensFromCameraInfo(
  { width, height, matrix, model: named, distortion }: CameraInfo,
  name: string,
): Lens {
  const refuse = (cause: string): never => {
    throw new InputError(`${name}: ${cause}`);
  };
  if (![width, height].every(Number.isInteger)) {
    refuse(`the image size ${width}x${height} is not in whole pixels`);
  }
  checkPixels(width, height, name);
  if (matrix.length !== 9) {
    const hint = matrix.length > 9 ? "; are there decimal commas?" : "";
    refuse(`camera_matrix has ${matrix.length} numbers, not 9${hint}`);
  }
  if (![...matrix, ...distortion].every(Number.isFinite)) {
    refuse("the calibration holds a value that is not a number");
  }
  const [fx, skew, cx, below, fy, cy, ...last] = matrix;
  if (!(fx > 0 && fy > 0)) {
    refuse(`camera_matrix has focal lengths of ${fx} and ${fy}; is the camera calibrated?`);
  }
  if (below !== 0 || last.join() !== "0,0,1") {
    refuse("camera_matrix is not [fx 0 cx, 0 fy cy, 0 0 1]; is it transposed?");
  }
  if (Math.abs(skew) * height / fy > 1) {
    refuse(`camera_matrix has a skew of ${skew}; calibrate the camera without skew`);
  }
  if (cx < -width / 2 || cx > 1.5 * width || cy < -height / 2 || cy > 1.5 * height) {
    refuse(`the principal point (${cx}, ${cy}) lies far outside the ${width}x${height} image`);
  }
  const key = plainKey(named),
    unbent = ["", "none"].includes(key) && distortion.every((value) => value === 0);
  const model = unbent ? "plumb_bob" : MODELS.get(key) ??
    refuse(`distortion_model is ${quoted(named)}, not plumb_bob, rational_polynomial or equidistant`);
  const count = COEFFICIENT_COUNTS[model];
  if (distortion.length !== count && !unbent && !(key === "radtan" && distortion.length === 4)) {
    refuse(`distortion_coefficients has ${distortion.length} numbers, and ${model} takes ${count}`);
  }
  return {
    width,
    height,
    fx,
    fy,
    cx,
    cy,
    model,
    distortion: Array.from({ length: count }, (_, i) => distortion[i] ?? 0),
  };
}

function lookUp(entry: Mapping, keys: readonly string[]): unknown {
  return keys.map((key) => entry[plainKey(key)]).find((value) => value !== undefined && value !== null);
}

/** The file's one camera, or of several the one with this key or topic. */
function chooseCamera(document: Mapping, name: string, camera: string | undefined): Mapping {
  const hasMatrix = (entry: Mapping): boolean => lookUp(entry, KEYS.matrix) !== undefined;
  if (hasMatrix(document)) return document;
  const cameras = Object.entries(document).filter((pair): pair is [string, Mapping] =>
    isMapping(pair[1]) && hasMatrix(pair[1])
  );
  if (cameras.length === 0) {
    throw new InputError(`${name}: has no camera_matrix; expected a ROS camera_info, OpenCV or Kalibr file`);
  }
  const chosen = cameras.length === 1
    ? cameras
    : cameras.filter(([key, { rostopic, cameraname }]) =>
      camera !== undefined &&
      (key === plainKey(camera) || [rostopic, cameraname, ...String(rostopic).split("/")].includes(camera))
    );
  if (chosen.length === 1) return chosen[0][1];
  const keys = cameras.map(([key]) => key).join(", ");
  throw new InputError(`${name}: holds the cameras ${keys}; choose one with the sensor's "camera" key`);
}

/** OpenCV names no model: the number of coefficients implies it. */
function impliedModel(
  entry: Mapping,
  distortion: readonly number[],
  name: string,
): Pick<CameraInfo, "model" | "distortion"> {
  const fisheye = entry.fisheyemodel;
  if (["1", "true"].includes(String(fisheye))) return { model: "equidistant", distortion };
  if (distortion.length === 4 && fisheye === undefined) {
    throw new InputError(
      `${name}: 4 distortion_coefficients may be a fisheye's or k1 k2 p1 p2; add distortion_model: equidistant or radtan`,
    );
  }
  if (distortion.length < 8) return { model: "radtan", distortion };
  if (distortion.slice(8).some((value) => value !== 0)) {
    throw new InputError(
      `${name}: ${distortion.length} distortion_coefficients: thin prism and tilt terms are not supported`,
    );
  }
  return { model: "rational_polynomial", distortion: distortion.slice(0, 8) };
}

/** `camera` chooses among several in one file, by key (`cam1`) or topic. */
export function parseIntrinsics(bytes: Uint8Array, name: string, camera?: string): Lens {
  const entry = chooseCamera(readDocument(bytes, name), name, camera);
  const read = (keys: readonly string[], fallback?: number[]): number[] => {
    const value = lookUp(entry, keys) ?? fallback, parsed = numbers.safeParse(value);
    if (parsed.success) return parsed.data;
    const cause = value === undefined ? "is missing" : "must hold only numbers, with decimal points";
    throw new InputError(`${name}: ${keys[0]} ${cause}`);
  };
  const isKalibr = entry.cameramodel !== undefined && entry.intrinsics !== undefined;
  if (isKalibr && String(entry.cameramodel).toLowerCase() !== "pinhole") {
    throw new InputError(
      `${name}: camera_model is ${quoted(String(entry.cameramodel))}; only pinhole is supported`,
    );
  }
  const size = read(KEYS.size, []), given = read(KEYS.matrix), distortion = read(KEYS.distortion);
  const [width] = read(KEYS.width, size.length === 2 ? [size[0]] : undefined);
  const [height] = read(KEYS.height, size.length === 2 ? [size[1]] : undefined);
  const matrix = isKalibr && given.length === 4
    ? [given[0], 0, given[2], 0, given[1], given[3], 0, 0, 1]
    : given;
  const model = lookUp(entry, KEYS.model);
  const bend = model === undefined
    ? impliedModel(entry, distortion, name)
    : { model: String(model), distortion };
  return lensFromCameraInfo({ width, height, matrix, ...bend }, name);
}

export function cameraMatrix({ fx, fy, cx, cy }: Lens): number[] {
  return [fx, 0, cx, 0, fy, cy, 0, 0, 1];
}

/** A ROS camera_info file for the camera of this name. */
export function writeIntrinsics(lens: Lens, name: string): string {
  const matrix = (rows: number, data: readonly number[]): string =>
    `\n  rows: ${rows}\n  cols: ${data.length / rows}\n  data: [${data.join(", ")}]`;
  const { fx, fy, cx, cy } = lens;
  return `image_width: ${lens.width}
image_height: ${lens.height}
${stringify({ camera_name: name }).trimEnd()}
camera_matrix:${matrix(3, cameraMatrix(lens))}
distortion_model: ${lens.model}
distortion_coefficients:${matrix(1, lens.distortion)}
rectification_matrix:${matrix(3, [1, 0, 0, 0, 1, 0, 0, 0, 1])}
projection_matrix:${matrix(3, [fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0])}
`;
}
