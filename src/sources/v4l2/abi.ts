/** The parts of linux/videodev2.h that capture needs, under its names. A test checks them against the header. */

/** Each struct's size, and the offsets of its fields, on 64-bit Linux. */
export const STRUCTS = {
  v4l2_capability: { size: 104, card: 16, capabilities: 84, device_caps: 88 },
  v4l2_fmtdesc: { size: 64, index: 0, type: 4, pixelformat: 44 },
  v4l2_frmsizeenum: {
    size: 44,
    index: 0,
    pixel_format: 4,
    type: 8,
    "discrete.width": 12,
    "discrete.height": 16,
    "stepwise.min_width": 12,
    "stepwise.max_width": 16,
    "stepwise.min_height": 24,
    "stepwise.max_height": 28,
  },
  v4l2_format: {
    size: 208,
    type: 0,
    "fmt.pix.width": 8,
    "fmt.pix.height": 12,
    "fmt.pix.pixelformat": 16,
    "fmt.pix.field": 20,
    "fmt.pix.bytesperline": 24,
    "fmt.pix_mp.width": 8,
    "fmt.pix_mp.height": 12,
    "fmt.pix_mp.pixelformat": 16,
    "fmt.pix_mp.field": 20,
    "fmt.pix_mp.plane_fmt[0].bytesperline": 32,
  },
  v4l2_requestbuffers: { size: 20, count: 0, type: 4, memory: 8 },
  v4l2_buffer: {
    size: 88,
    index: 0,
    type: 4,
    bytesused: 8,
    flags: 12,
    "timestamp.tv_sec": 24,
    "timestamp.tv_usec": 32,
    memory: 60,
    "m.offset": 64,
    "m.planes": 64,
    length: 72,
  },
  v4l2_plane: { size: 64, bytesused: 0, length: 4, "m.mem_offset": 8, data_offset: 16 },
} as const;

export const V4L2 = {
  VIDIOC_QUERYCAP: 0x80685600,
  VIDIOC_ENUM_FMT: 0xc0405602,
  VIDIOC_G_FMT: 0xc0d05604,
  VIDIOC_S_FMT: 0xc0d05605,
  VIDIOC_REQBUFS: 0xc0145608,
  VIDIOC_QUERYBUF: 0xc0585609,
  VIDIOC_QBUF: 0xc058560f,
  VIDIOC_DQBUF: 0xc0585611,
  VIDIOC_STREAMON: 0x40045612,
  VIDIOC_TRY_FMT: 0xc0d05640,
  VIDIOC_ENUM_FRAMESIZES: 0xc02c564a,
  VIDEO_MAX_PLANES: 8,
  V4L2_CAP_VIDEO_CAPTURE: 0x1,
  V4L2_CAP_VIDEO_CAPTURE_MPLANE: 0x1000,
  V4L2_CAP_STREAMING: 0x04000000,
  V4L2_CAP_DEVICE_CAPS: 0x80000000,
  V4L2_BUF_TYPE_VIDEO_CAPTURE: 1,
  V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE: 9,
  V4L2_MEMORY_MMAP: 1,
  V4L2_FIELD_NONE: 1,
  V4L2_FRMSIZE_TYPE_DISCRETE: 1,
  V4L2_BUF_FLAG_ERROR: 0x40,
  V4L2_BUF_FLAG_TIMESTAMP_MASK: 0xe000,
  V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC: 0x2000,
} as const;

type Name = keyof typeof STRUCTS;
type Field<N extends Name> = Exclude<keyof typeof STRUCTS[N], "size">;

/** A C struct, read and written by its 32-bit fields. Of a 64-bit one that gives the low half. */
export class Struct<N extends Name> {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly #view: DataView;

  constructor(
    readonly name: N,
    values: Partial<Record<Field<N>, number>> = {},
    bytes?: Uint8Array<ArrayBuffer>,
  ) {
    this.bytes = bytes ?? new Uint8Array(new ArrayBuffer(STRUCTS[name].size));
    this.#view = new DataView(this.bytes.buffer, this.bytes.byteOffset);
    for (const [field, value] of Object.entries(values)) this.set(field as Field<N>, value as number);
  }

  get(field: Field<N>): number {
    return this.#view.getUint32(STRUCTS[this.name][field] as number, true);
  }

  set(field: Field<N>, value: number | bigint): void {
    const at = STRUCTS[this.name][field] as number;
    if (typeof value === "bigint") this.#view.setBigUint64(at, value, true);
    else this.#view.setUint32(at, value, true);
  }
}

const BIG_ENDIAN = 0x80000000;

export function fourccName(code: number): string {
  const letters = String.fromCharCode(...[0, 8, 16, 24].map((shift) => code >>> shift & 127)).trim();
  return code & BIG_ENDIAN ? `${letters}-BE` : letters;
}

export function fourccCode(name: string): number {
  return [...name.padEnd(4)].reduce((code, letter, i) => code | letter.charCodeAt(0) << 8 * i, 0);
}
