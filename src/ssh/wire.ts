/** Reads the length-prefixed fields of SSH's binary formats, and throws when they run short. */
export class WireReader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  byte(): number {
    this.#at += 1;
    return this.bytes.readUInt8(this.#at - 1);
  }

  uint32(): number {
    this.#at += 4;
    return this.bytes.readUInt32BE(this.#at - 4);
  }

  uint64(): number {
    return this.uint32() * 2 ** 32 + this.uint32();
  }

  get finished(): boolean {
    return this.#at >= this.bytes.length;
  }

  /** All that has been read so far. */
  get consumed(): Buffer {
    return this.bytes.subarray(0, this.#at);
  }

  field(): Buffer {
    const length = this.uint32();
    if (length > this.bytes.length - this.#at) throw new RangeError('a field is cut short');
    this.#at += length;
    return this.bytes.subarray(this.#at - length, this.#at);
  }

  text(): string {
    return this.field().toString();
  }
}

export function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function uint64(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

export function field(bytes: Buffer): Buffer {
  return Buffer.concat([uint32(bytes.length), bytes]);
}

/** Text and bytes get a length in front, a number takes 32 bits, and a boolean one byte. */
export type WireValue = string | Uint8Array | number | boolean;

export function encode(...values: readonly WireValue[]): Buffer {
  return encodeAfter(0, values);
}

/** A message: its type in one byte, then its fields. */
export function message(type: number, ...values: readonly WireValue[]): Buffer {
  const bytes = encodeAfter(1, values);
  bytes[0] = type;
  return bytes;
}

function encodeAfter(offset: number, values: readonly WireValue[]): Buffer {
  let size = offset;
  for (const value of values) size += sizeOf(value);
  const bytes = Buffer.allocUnsafe(size);
  let at = offset;
  for (const value of values) at = writeValue(bytes, at, value);
  return bytes;
}

function sizeOf(value: WireValue): number {
  if (typeof value === 'boolean') return 1;
  if (typeof value === 'number') return 4;
  return 4 + Buffer.byteLength(value);
}

/** Returns where the next value starts. */
function writeValue(bytes: Buffer, at: number, value: WireValue): number {
  if (typeof value === 'boolean') return bytes.writeUInt8(Number(value), at);
  if (typeof value === 'number') return bytes.writeUInt32BE(value, at);
  if (typeof value === 'string') {
    const length = bytes.write(value, at + 4);
    return bytes.writeUInt32BE(length, at) + length;
  }
  bytes.set(value, at + 4);
  return bytes.writeUInt32BE(value.length, at) + value.length;
}

/** A big-endian number as an mpint has it: no leading zero, but for one that keeps the sign bit clear. */
export function mpint(number: Buffer): Buffer {
  const first = number.findIndex((byte) => byte !== 0);
  const digits = number.subarray(first < 0 ? number.length : first);
  return (digits[0] ?? 0) & 0x80 ? Buffer.concat([Buffer.of(0), digits]) : digits;
}

/** Makes a listener for a stream of fields, which passes on each once it is whole. */
export function fieldSplitter(largest: number, onField: (field: Buffer) => void): (chunk: Buffer) => void {
  let bytes: Buffer = Buffer.alloc(0);
  return (chunk) => {
    bytes = bytes.length === 0 ? chunk : Buffer.concat([bytes, chunk]);
    while (bytes.length >= 4) {
      const end = 4 + bytes.readUInt32BE();
      if (end > 4 + largest) throw new RangeError('a message is too long');
      if (bytes.length < end) return;
      const whole = bytes.subarray(4, end);
      bytes = bytes.subarray(end);
      onField(whole);
    }
  };
}
