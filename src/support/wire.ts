/** Reads the length-prefixed fields of SSH's binary formats. It throws when they run short. */
export class WireReader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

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
