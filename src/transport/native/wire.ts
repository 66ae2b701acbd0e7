/** Reads the length-prefixed fields of SSH's binary formats. It throws when they run short. */
export class WireReader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  uint32(): number {
    this.#at += 4;
    return this.bytes.readUInt32BE(this.#at - 4);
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

export function field(bytes: Buffer): Buffer {
  return Buffer.concat([uint32(bytes.length), bytes]);
}

export function keyType(publicKey: Buffer): string {
  return new WireReader(publicKey).text();
}

/** Whether a key is an RSA key with fewer bits than the configuration demands. */
export function isTooSmall(publicKey: Buffer, requiredRsaBits: number): boolean {
  const reader = new WireReader(publicKey);
  if (reader.text() !== 'ssh-rsa') return false;
  reader.field();
  const bits = BigInt(`0x0${reader.field().toString('hex')}`).toString(2).length;
  return bits < Math.max(requiredRsaBits, 1024);
}
