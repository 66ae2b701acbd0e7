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
  /** ssh knows no public key for this file until it reads the private one. */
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
      this.state = 'foreign';
      this.problem = `native cannot use the key ${path}: ${describeError(error)}`;
    }
  }

  /** Undefined if the key cannot be unlocked. */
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
    if (header) this.#takeOpenssh(header.cipher);
    else this.#takePem(passphrase);
  }

  #takeOpenssh(cipher: string): void {
    if (cipher.includes('chacha')) throw new Error('it is encrypted with ChaCha20');
    this.state = cipher === 'none' ? 'open' : 'locked';
  }

  /** PEM and PKCS8 keep no public key in the clear, so the private one is decoded at once. */
  #takePem(passphrase: string | undefined): void {
    const isLocked = this.#text.includes('ENCRYPTED');
    this.state = isLocked ? 'locked' : 'open';
    const key = this.#decode(isLocked ? passphrase : undefined);
    if (!key && !isLocked) throw new Error('its format is not known');
    if (key?.asymmetricKeyType === 'ed25519')
      throw new Error('only some releases of ssh read Ed25519 in PKCS8');
    this.hidesPublicKey = !this.publicKey;
    if (key) this.publicKey ??= publicKeyOf(key);
  }

  async #unlock(prompter: Prompter | undefined): Promise<KeyObject | undefined> {
    let key: KeyObject | undefined;
    if (this.state === 'open') key = this.#decode(undefined);
    else if (this.state === 'locked' && prompter) key = await this.#decodeByAsking(prompter);
    return key && this.publicKey?.equals(publicKeyOf(key)) ? key : undefined;
  }

  async #decodeByAsking(prompter: Prompter): Promise<KeyObject | undefined> {
    for (let attempt = 0; attempt < prompter.attempts; attempt++) {
      const passphrase = await prompter.ask(`Enter passphrase for key '${this.path}': `);
      if (!passphrase) return undefined;
      const key = this.#decode(passphrase);
      if (key) return key;
    }
    return undefined;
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
  const cipher = reader.text();
  reader.field(); // kdfname
  reader.field(); // kdfoptions
  reader.uint32(); // number of keys
  return { publicKey: reader.field(), cipher };
}

/** Changes when a key or its public half does. Times would not do: a file's clock ticks too slowly. */
export function stampOf(path: string): string {
  const stamp = (file: string): string | undefined => {
    const stats = statSync(file, { throwIfNoEntry: false });
    if (!stats) return undefined;
    if (!stats.isFile()) return 'special';
    return `${stats.mode} ${readAtMost(file, MAX_SECRET_BYTES).toString('latin1')}`;
  };
  return [path, `${path}.pub`].map((file) => quietly(() => stamp(file))).join('\0');
}
