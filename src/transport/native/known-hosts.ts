import { plainKeyOf } from '../../ssh/certificate.js';
import { remember } from '../../support/memo.js';
import { matchesPatternList } from '../../support/wildcard.js';
import { HashedNames } from './hashed-names.js';

/** A public key as known_hosts writes it: its type, a space, and base64. An authority's has its marker in front. */
export type KeyText = string;

export const AUTHORITY = '@cert-authority ';

/** One known_hosts file, indexed. It is only ever read. */
export class KnownHosts {
  readonly #plain = new Map<string, KeyText[]>();
  readonly #patterns: { patterns: string[]; key: KeyText }[] = [];
  readonly #hashed = new HashedNames();
  readonly #revoked = new Set<string>();

  constructor(text: string) {
    for (const line of text.split('\n')) {
      const [first = '', second, third, fourth] = line
        .replace(/\r$/, '')
        .replace(/^[ \t]+/, '')
        .split(/[ \t]+/, 4);
      if (first === '@revoked' && fourth) this.#revoke(Buffer.from(fourth, 'base64'));
      else if (`${first} ` === AUTHORITY && second && fourth)
        this.#add(second, `${AUTHORITY}${third} ${fourth}`);
      else if (third && !/^[#@]/.test(first)) this.#add(first, `${second} ${third}`);
    }
  }

  get hashedLines(): number {
    return this.#hashed.size;
  }

  /** The keys and authorities on record for `host` or `[host]:port`. */
  keysFor(name: string): KeyText[] {
    return [...this.#unhashedFor(name), ...this.#hashed.keysFor(name)];
  }

  /** Far quicker than `keysFor`, where names are hashed. */
  has(name: string, key: KeyText): boolean {
    return this.#unhashedFor(name).includes(key) || this.#hashed.has(name, key);
  }

  /** Whether a plain key is revoked for any host at all. OpenSSH then decides whether the line applies. */
  revokes(publicKey: Buffer): boolean {
    return this.#revoked.has(publicKey.toString('base64'));
  }

  #unhashedFor(name: string): KeyText[] {
    const matching = this.#patterns.filter(({ patterns }) => matchesPatternList(name, patterns));
    return [...(this.#plain.get(name) ?? []), ...matching.map(({ key }) => key)];
  }

  /** To revoke a certificate is to revoke its key, however the host presents that. */
  #revoke(blob: Buffer): void {
    try {
      this.#revoked.add(plainKeyOf(blob).toString('base64'));
    } catch {
      // ssh skips a line that it cannot read.
    }
  }

  #add(names: string, key: KeyText): void {
    if (names.startsWith('|')) this.#hashed.add(names, key);
    else if (/[*?!]/.test(names)) this.#patterns.push({ patterns: names.toLowerCase().split(','), key });
    else for (const name of names.toLowerCase().split(',')) remember(this.#plain, name, () => []).push(key);
  }
}
