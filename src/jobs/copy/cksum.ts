const POLYNOMIAL = 0x04c11db7;

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ POLYNOMIAL : crc << 1;
  return crc;
});

function advance(start: number, bytes: ArrayLike<number>): number {
  let crc = start;
  for (let at = 0; at < bytes.length; at++) crc = (crc << 8) ^ (TABLE[(crc >>> 24) ^ (bytes[at] ?? 0)] ?? 0);
  return crc;
}

/** What `cksum` prints, the one checksum that POSIX promises a host has. It finds accidents, not forgery. */
export class Cksum {
  size = 0;
  #crc = 0;

  add(bytes: Uint8Array): void {
    this.#crc = advance(this.#crc, bytes);
    this.size += bytes.length;
  }

  toString(): string {
    const length: number[] = [];
    for (let left = this.size; left > 0; left = Math.floor(left / 256)) length.push(left % 256);
    return `${~advance(this.#crc, length) >>> 0} ${this.size}`;
  }
}
