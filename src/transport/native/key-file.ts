import { createPrivateKey, type KeyObject, sign } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { describeError } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { once } from '../../support/memo.js';
import { WireReader } from '../../support/wire.js';
import { Handover } from '../handover.js';
import type { Identity, UnusableKey } from './identity.js';
import { parseKey } from './ssh2.js';

const OPENSSH_KEY = /^-----BEGIN OPENSSH PRIVATE KEY-----\n([^-]*)-----END OPENSSH PRIVATE KEY-----\n/;
const OPENSSH_MAGIC = 'openssh-key-v1\0';
const DIGESTS: Readonly<Record<string, string>> = {
  'ecdsa-sha2-nistp256': 'sha256',
  'ecdsa-sha2-nistp384': 'sha384',
  'ecdsa-sha2-nistp521': 'sha512',
  'rsa-sha2-256': 'sha256',
  'rsa-sha2-512': 'sha512',
  'ssh-rsa': 'sha1',
};

/** An IdentityFile, parsed once for all hosts and unlocked only if a server wants it. */
export function loadKeyFile(
  path: string,
  passphrase: string | undefined,
): Identity | UnusableKey | undefined {
  if (existsSync(`${path}-cert.pub`) || existsSync(`${path}-cert`))
    throw new Handover(`${path} has a certificate`);
  const besideIt = readPublicKey(`${path}.pub`);
  if (!besideIt && !existsSync(path)) return undefined;
  const unlocked = once(() => unlock(path, passphrase));
  try {
    const header = existsSync(path) ? readOpensshHeader(path) : undefined;
    const publicKey = readPublicKey(path) ?? besideIt ?? header?.publicKey ?? unlocked()?.publicKey;
    if (!publicKey) return { problem: `native cannot use the key ${path}` };
    return {
      source: path,
      publicKey,
      eager: header?.encrypted === false,
      async sign(data, algorithm) {
        const key = unlocked();
        return key?.publicKey.equals(publicKey)
          ? sign(DIGESTS[algorithm] ?? null, data, key.privateKey)
          : undefined;
      },
    };
  } catch (error) {
    return { problem: `native cannot read the key ${path}: ${describeError(error)}` };
  }
}

function readPublicKey(path: string): Buffer | undefined {
  try {
    const base64 = /^\s*(?:ssh|ecdsa|sk)-\S+ +(AAAA\S+)/.exec(readFileSync(path, 'latin1'))?.[1];
    return base64 === undefined ? undefined : Buffer.from(base64, 'base64');
  } catch {
    return undefined;
  }
}

/** OpenSSH's format keeps the public key in the clear, even when the rest is encrypted. */
function readOpensshHeader(path: string): { publicKey: Buffer; encrypted: boolean } | undefined {
  const base64 = OPENSSH_KEY.exec(readFileSync(path, 'latin1'))?.[1];
  if (base64 === undefined) return undefined;
  const reader = new WireReader(Buffer.from(base64, 'base64').subarray(OPENSSH_MAGIC.length));
  const [cipher] = [reader.text(), reader.field(), reader.field(), reader.uint32()];
  return { publicKey: reader.field(), encrypted: cipher !== 'none' };
}

function unlock(
  path: string,
  passphrase: string | undefined,
): { publicKey: Buffer; privateKey: KeyObject } | undefined {
  try {
    const { uid, mode } = statSync(path);
    // OpenSSH refuses a key that others can read, and says so when the host is handed to it.
    if (uid === localUser().uid && (mode & 0o077) !== 0) return undefined;
    const text = readFileSync(path, 'latin1');
    const key = text.startsWith('-----BEGIN ') ? parseKey(text, passphrase) : undefined;
    if (!key || key instanceof Error) return undefined;
    return { publicKey: key.getPublicSSH(), privateKey: createPrivateKey(key.getPrivatePEM()) };
  } catch {
    return undefined;
  }
}
