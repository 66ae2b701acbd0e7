import { createPrivateKey, type KeyObject } from 'node:crypto';
import { statSync } from 'node:fs';
import { publicKeyOf } from '../../ssh/keys.js';
import { parseKey } from '../../ssh/ssh2.js';
import { WireReader } from '../../ssh/wire.js';
import { describeError, quietly } from '../../support/errors.js';
import { MAX_SECRET_BYTES } from '../../support/limits.js';
import { localUser } from '../../support/local-user.js';
import { readAtMost } from '../../support/text-file.js';
import type { Prompter } from './prompter.js';

const OPENSSH_KEY = /^-----BEGIN OPENSSH PRIVATE KEY-----\n([^-]*)-----END OPENSSH PRIVATE KEY-----\n/;
const OPENSSH_MAGIC = 'openssh-key-v1\0';

/** An IdentityFile as it was when it was read. It is unlocked only if a server wants it. */
export class KeyFile {
  publicKey: Buffer | undefined;
  /** `absent` is a public key alone. A `foreign` key is one that only ssh can use, or explain. */
  state: 'open' | 'locked' | 'absent' | 'foreign' = 'absent';
  problem = '';
  /** ssh knows no public key for it until it reads the private one. */
  hidesPublicKey = false;
  #text = '';
  #privateKey: Promise<KeyObject | undefined> | undefined;

  constructor(
    readonly path: string,
    passphrase: string | undefined,
  ) {
    this.publicKey = readPublicKey(path);
    try {
      if (!this.publicKey) this.#read(passphrase);
    } catch (error) {
      [this.state, this.problem] = ['foreign', `native cannot use the key ${path}: ${describeError(error)}`];
    }
  }

  /** Undefined if it cannot be unlocked. */
  privateKey(prompter: Prompter | undefined): Promise<KeyObject | undefined> {
    this.#privateKey ??= this.#unlock(prompter);
    return this.#privateKey;
  }

  #read(passphrase: string | undefined): void {
    this.publicKey = readPublicKey(`${this.path}.pub`);
    const stats = statSync(this.path, { throwIfNoEntry: false });
    if (!stats) return;
    this.#text = readAtMost(this.path, MAX_SECRET_BYTES).toString('latin1');
    const header = readOpensshHeader(this.#text);
    this.publicKey ??= header?.publicKey;
    if (stats.uid === localUser().uid && (stats.mode & 0o077) !== 0) throw new Error('others can read it');
    const isLocked = header ? header.cipher !== 'none' : this.#text.includes('ENCRYPTED');
    if (header?.cipher.includes('chacha')) throw new Error('it is encrypted with ChaCha20');
    this.state = isLocked ? 'locked' : 'open';
    // These formats keep no public key in the clear.
    const key = header ? undefined : this.#decode(isLocked ? passphrase : undefined);
    if (!header && !key && !isLocked) throw new Error('its format is not known');
    if (key?.asymmetricKeyType === 'ed25519')
      throw new Error('only some releases of ssh read Ed25519 in PKCS8');
    this.hidesPublicKey = !this.publicKey;
    if (key) this.publicKey ??= publicKeyOf(key);
  }

  async #unlock(prompter: Prompter | undefined): Promise<KeyObject | undefined> {
    let key = this.state === 'open' ? this.#decode(undefined) : undefined;
    for (let left = this.state === 'locked' ? (prompter?.attempts ?? 0) : 0; left > 0 && !key; left--) {
      const passphrase = await prompter?.ask(`Enter passphrase for key '${this.path}': `);
      if (!passphrase) break;
      key = this.#decode(passphrase);
    }
    return key && this.publicKey?.equals(publicKeyOf(key)) ? key : undefined;
  }

  #decode(passphrase: string | undefined): KeyObject | undefined {
    try {
      if (!this.#text.includes('OPENSSH PRIVATE KEY'))
        return createPrivateKey({ key: this.#text, passphrase: passphrase ?? '' });
      const key = OPENSSH_KEY.test(this.#text) ? parseKey(this.#text, passphrase) : undefined;
      return !key || key instanceof Error ? undefined : createPrivateKey(key.getPrivatePEM());
    } catch {
      return undefined;
    }
  }
}

/** A public key or a certificate. */
export function readPublicKey(path: string): Buffer | undefined {
  try {
    const text = statSync(path, { throwIfNoEntry: false })
      ? readAtMost(path, MAX_SECRET_BYTES).toString('latin1')
      : '';
    const base64 = /^[ \t]*(?:ssh|ecdsa|sk)-\S+[ \t]+(AAAA\S+)/m.exec(text)?.[1];
    return base64 === undefined ? undefined : Buffer.from(base64, 'base64');
  } catch {
    return undefined;
  }
}

/** OpenSSH's format keeps the public key in the clear, even when the rest is encrypted. */
function readOpensshHeader(text: string): { publicKey: Buffer; cipher: string } | undefined {
  const base64 = OPENSSH_KEY.exec(text)?.[1];
  if (base64 === undefined) return undefined;
  const reader = new WireReader(Buffer.from(base64, 'base64').subarray(OPENSSH_MAGIC.length));
  const [cipher] = [reader.text(), reader.field(), reader.field(), reader.uint32()];
  return { publicKey: reader.field(), cipher };
}

/** Changes when a key or its public half does. Times would not do: a file's clock ticks too slowly. */
export function stampOf(path: string): string {
  const stamp = (file: string): string | undefined => {
    const stats = statSync(file, { throwIfNoEntry: false });
    return stats?.isFile()
      ? `${stats.mode} ${readAtMost(file, MAX_SECRET_BYTES).toString('latin1')}`
      : stats && 'special';
  };
  return [path, `${path}.pub`].map((file) => quietly(() => stamp(file))).join('\0');
}
