import { createHmac } from 'node:crypto';
import { remember } from '../../support/memo.js';

const DIGEST_BYTES = 20;

interface Line {
  readonly salt: Buffer;
  readonly hash: string;
  readonly key: string;
}

/** The lines of a known_hosts file that hold a salt and HMAC-SHA1(salt, name) in place of a name. */
export class HashedNames {
  readonly #lines: Line[] = [];
  readonly #byKey = new Map<string, Line[]>();

  get size(): number {
    return this.#lines.length;
  }

  /** Takes a `|1|salt|hash` field. A malformed one matches nothing, as in OpenSSH. */
  add(hashedName: string, key: string): void {
    const [, , encodedSalt = '', hash = ''] = hashedName.split('|');
    const salt = Buffer.from(encodedSalt, 'base64');
    if (salt.length !== DIGEST_BYTES || hashedName !== `|1|${salt.toString('base64')}|${hash}`) return;
    const line = { salt, hash, key };
    this.#lines.push(line);
    remember(this.#byKey, key, () => []).push(line);
  }

  /** Takes an HMAC for every line, which in a large file costs several times a whole login. */
  keysFor(name: string): string[] {
    return this.#lines.filter((line) => isFor(name, line)).map(({ key }) => key);
  }

  /** Looks only at the lines with that key. */
  has(name: string, key: string): boolean {
    return this.#byKey.get(key)?.some((line) => isFor(name, line)) ?? false;
  }
}

function isFor(name: string, { salt, hash }: Line): boolean {
  return createHmac('sha1', salt).update(name).digest('base64') === hash;
}
