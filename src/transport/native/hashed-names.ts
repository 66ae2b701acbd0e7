/*
 * A hashed known_hosts line holds a salt and HMAC-SHA1(salt, name), so finding a host takes one HMAC for
 * every line. Through node:crypto that costs several times a whole login. Here the two blocks that depend
 * only on the salt are hashed once per line, and the name's block is expanded once per host.
 */
const INITIAL = Int32Array.of(0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0);
const DIGEST_BYTES = 20;
const BLOCK_BYTES = 64;
// For each line: the state after the inner key block, after the outer key block, and the stored hash.
const WORDS_PER_LINE = 15;

export class HashedNames<Entry> {
  #words = new Int32Array(WORDS_PER_LINE * 64);
  readonly #entries: Entry[] = [];
  readonly #schedule = new Int32Array(80);

  /** Takes a `|1|salt|hash` field. A malformed one matches nothing, as in OpenSSH. */
  add(hashedName: string, entry: Entry): void {
    const [, version, encodedSalt = '', encodedHash = ''] = hashedName.split('|');
    const salt = Buffer.from(encodedSalt, 'base64');
    const hash = Buffer.from(encodedHash, 'base64');
    if (version !== '1' || salt.length !== DIGEST_BYTES || hash.length !== DIGEST_BYTES) return;
    if (hashedName !== `|1|${salt.toString('base64')}|${hash.toString('base64')}`) return;
    const at = this.#entries.length * WORDS_PER_LINE;
    if (at === this.#words.length) {
      const larger = new Int32Array(at * 2);
      larger.set(this.#words);
      this.#words = larger;
    }
    this.#entries.push(entry);
    this.#hashKeyBlock(salt, 0x36363636, at);
    this.#hashKeyBlock(salt, 0x5c5c5c5c, at + 5);
    for (let word = 0; word < 5; word++) this.#words[at + 10 + word] = hash.readInt32BE(word * 4);
  }

  find(name: string): Entry[] {
    if (this.#entries.length === 0) return [];
    const [first, ...further] = messageSchedules(Buffer.from(name));
    const words = this.#words;
    const outer = new Int32Array(80);
    outer[5] = 0x80000000;
    outer[15] = (BLOCK_BYTES + DIGEST_BYTES) * 8;
    const digest = new Int32Array(5);
    return this.#entries.filter((_, line) => {
      const at = line * WORDS_PER_LINE;
      compress(words, at, first as Int32Array, outer, 0);
      for (const schedule of further) compress(outer, 0, schedule, outer, 0);
      compress(words, at + 5, expand(outer), digest, 0);
      return digest[0] === words[at + 10] && digest.every((word, index) => word === words[at + 10 + index]);
    });
  }

  #hashKeyBlock(salt: Buffer, pad: number, at: number): void {
    const schedule = this.#schedule.fill(pad, 0, 16);
    for (let word = 0; word < 5; word++) schedule[word] = pad ^ salt.readInt32BE(word * 4);
    compress(INITIAL, 0, expand(schedule), this.#words, at);
  }
}

/** The padded blocks of a message that follows one key block. */
function messageSchedules(message: Buffer): Int32Array[] {
  const padded = Buffer.alloc(Math.ceil((message.length + 9) / BLOCK_BYTES) * BLOCK_BYTES);
  padded.set(message);
  padded[message.length] = 0x80;
  padded.writeUInt32BE((BLOCK_BYTES + message.length) * 8, padded.length - 4);
  return Array.from({ length: padded.length / BLOCK_BYTES }, (_, block) => {
    const schedule = new Int32Array(80);
    for (let word = 0; word < 16; word++) schedule[word] = padded.readInt32BE(block * BLOCK_BYTES + word * 4);
    return expand(schedule);
  });
}

function expand(w: Int32Array): Int32Array {
  for (let t = 16; t < 80; t++) {
    const mixed = (w[t - 3] as number) ^ (w[t - 8] as number) ^ (w[t - 14] as number) ^ (w[t - 16] as number);
    w[t] = (mixed << 1) | (mixed >>> 31);
  }
  return w;
}

/** SHA-1's compression function (FIPS 180-4, 6.1.2) over an expanded block. */
function compress(state: Int32Array, from: number, w: Int32Array, into: Int32Array, to: number): void {
  let a = state[from] as number;
  let b = state[from + 1] as number;
  let c = state[from + 2] as number;
  let d = state[from + 3] as number;
  let e = state[from + 4] as number;
  for (let t = 0; t < 80; t++) {
    let mix: number;
    if (t < 20) mix = ((d ^ (b & (c ^ d))) + 0x5a827999) | 0;
    else if (t < 40) mix = ((b ^ c ^ d) + 0x6ed9eba1) | 0;
    else if (t < 60) mix = (((b & c) | (d & (b | c))) - 0x70e44324) | 0;
    else mix = ((b ^ c ^ d) - 0x359d3e2a) | 0;
    const next = (((a << 5) | (a >>> 27)) + mix + e + (w[t] as number)) | 0;
    e = d;
    d = c;
    c = (b << 30) | (b >>> 2);
    b = a;
    a = next;
  }
  into[to] = (state[from] as number) + a;
  into[to + 1] = (state[from + 1] as number) + b;
  into[to + 2] = (state[from + 2] as number) + c;
  into[to + 3] = (state[from + 3] as number) + d;
  into[to + 4] = (state[from + 4] as number) + e;
}
