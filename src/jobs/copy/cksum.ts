const POLYNOMIAL = 0x04c11db7;

/** Eight tables of 256 entries. Table N gives the effect of a byte that has N more after it. */
const TABLES = new Int32Array(8 * 256);
const effect = (table: number, byte: number): number => TABLES[table * 256 + (byte & 255)] as number;
for (let at = 0; at < TABLES.length; at++) {
  let crc = at < 256 ? at << 24 : (TABLES[at - 256] as number);
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ POLYNOMIAL : crc << 1;
  TABLES[at] = crc;
}

function advance(start: number, bytes: Uint8Array): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = start;
  let at = 0;
  for (const last = bytes.length - 8; at <= last; at += 8) {
    const first = crc ^ view.getInt32(at);
    const second = view.getInt32(at + 4);
    crc = effect(3, second >>> 24) ^ effect(2, second >>> 16) ^ effect(1, second >>> 8) ^ effect(0, second);
    crc ^= effect(7, first >>> 24) ^ effect(6, first >>> 16) ^ effect(5, first >>> 8) ^ effect(4, first);
  }
  for (; at < bytes.length; at++) crc = (crc << 8) ^ effect(0, (crc >>> 24) ^ view.getUint8(at));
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
    return `${~advance(this.#crc, Uint8Array.from(length)) >>> 0} ${this.size}`;
  }
}
