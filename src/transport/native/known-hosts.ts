import { remember } from '../../support/memo.js';
import { matchesPatternList } from '../../support/wildcard.js';
import { HashedNames } from './hashed-names.js';

/** A public key as known_hosts writes it: its type, a space, and base64. */
export type KeyText = string;

/** One known_hosts file, indexed. It is only ever read. */
export class KnownHosts {
  readonly #plain = new Map<string, KeyText[]>();
  readonly #patterns: { patterns: string[]; key: KeyText }[] = [];
  readonly #hashed = new HashedNames<KeyText>();
  readonly #revoked = new Set<string>();

  constructor(text: string) {
    for (const line of text.split('\n')) {
      const [names = '', type, base64, fourth] = line
        .replace(/\r$/, '')
        .replace(/^[ \t]+/, '')
        .split(/[ \t]+/, 4);
      if (names === '@revoked' && fourth) this.#revoked.add(Buffer.from(fourth, 'base64').toString('base64'));
      else if (base64 && !/^[#@]/.test(names)) this.#add(names, `${type} ${base64}`);
    }
  }

  /** The keys on record for `host` or `[host]:port`. */
  keysFor(name: string): KeyText[] {
    const matching = this.#patterns.filter(({ patterns }) => matchesPatternList(name, patterns));
    return [...(this.#plain.get(name) ?? []), ...matching.map(({ key }) => key), ...this.#hashed.find(name)];
  }

  /** Revoked for any host at all. OpenSSH then decides whether the line applies. */
  revokes(publicKey: Buffer): boolean {
    return this.#revoked.has(publicKey.toString('base64'));
  }

  #add(names: string, key: KeyText): void {
    if (names.startsWith('|')) this.#hashed.add(names, key);
    else if (/[*?!]/.test(names)) this.#patterns.push({ patterns: names.toLowerCase().split(','), key });
    else for (const name of names.toLowerCase().split(',')) remember(this.#plain, name, () => []).push(key);
  }
}
