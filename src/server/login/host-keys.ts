import {
  createHash,
  createPrivateKey,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
  sign,
} from 'node:crypto';
import { statSync } from 'node:fs';
import { isTooSmall, publicKeyOf, typeOf } from '../../ssh/keys.js';
import type { SigningKey } from '../../ssh/packets.js';
import { parseKey } from '../../ssh/ssh2.js';
import { encode, mpint } from '../../ssh/wire.js';
import { aboutFile, InputError, quietly } from '../../support/errors.js';
import { MAX_SECRET_BYTES } from '../../support/limits.js';
import { localUser } from '../../support/local-user.js';
import { readAtMost } from '../../support/text-file.js';

export const LEAST_RSA_BITS = 2048;

// Ed25519 takes no digest.
const USUAL_DIGESTS: Readonly<Record<string, string>> = {
  'ecdsa-sha2-nistp256': 'sha256',
  'ecdsa-sha2-nistp384': 'sha384',
  'ecdsa-sha2-nistp521': 'sha512',
  'ssh-rsa': 'sha1',
};

export interface HostKey extends SigningKey {
  readonly path: string;
  readonly fingerprint: string;
  readonly algorithms: readonly string[];
}

export function fingerprintOf(publicKey: Buffer): string {
  return `SHA256:${createHash('sha256').update(publicKey).digest('base64').replace(/=+$/, '')}`;
}

/** In OpenSSH's format, or in PEM. */
function parsePrivateKey(text: string): KeyObject {
  const parsed = text.includes('OPENSSH PRIVATE KEY') ? parseKey(text) : undefined;
  if (parsed && !(parsed instanceof Error)) return createPrivateKey(parsed.getPrivatePEM());
  return createPrivateKey({ key: text, passphrase: '' });
}

export function readHostKey(path: string, hasStrictModes: boolean): HostKey {
  const text = aboutFile(path, () => readAtMost(path, MAX_SECRET_BYTES).toString('latin1'));
  const key = quietly(() => parsePrivateKey(text));
  const publicKey = key && quietly(() => publicKeyOf(key));
  if (!key || !publicKey)
    throw new InputError(`${path} is not an Ed25519, ECDSA or RSA private key with no passphrase`);
  const { uid, mode } = statSync(path);
  // As for sshd, another account's key is that account's to protect: containers mount keys so.
  if (hasStrictModes && uid === localUser().uid && mode & 0o026)
    throw new InputError(`others can read or change the host key ${path}; chmod 600 it`);
  if (isTooSmall(publicKey, LEAST_RSA_BITS))
    throw new InputError(`${path} has fewer than ${LEAST_RSA_BITS} bits`);
  const type = typeOf(publicKey);
  const usualDigest = USUAL_DIGESTS[type] ?? null;
  return {
    path,
    type,
    fingerprint: fingerprintOf(publicKey),
    algorithms: type === 'ssh-rsa' ? ['rsa-sha2-512', 'rsa-sha2-256', type] : [type],
    getPublicSSH: () => publicKey,
    sign: (data, digest) => sign(digest ?? usualDigest, data, key),
  };
}

/** A new key in OpenSSH's format (its PROTOCOL.key). ssh2's own writer breaks one Ed25519 key in 256. */
export function makeHostKey(
  type: 'ed25519' | 'rsa',
  bits: number,
): { privateText: string; publicKey: Buffer } {
  const { privateKey } =
    type === 'rsa' ? generateKeyPairSync(type, { modulusLength: bits }) : generateKeyPairSync(type);
  const publicKey = publicKeyOf(privateKey);
  const check = randomBytes(4);
  const secret = Buffer.concat([check, check, encode(typeOf(publicKey), ...privateFields(privateKey), '')]);
  const padding = Buffer.from(Array.from({ length: -secret.length & 7 }, (_, at) => at + 1));
  const body = Buffer.concat([
    Buffer.from('openssh-key-v1\0'),
    encode('none', 'none', '', 1, publicKey, Buffer.concat([secret, padding])),
  ]);
  const lines = body.toString('base64').match(/.{1,70}/g) ?? [];
  return {
    privateText: [
      '-----BEGIN OPENSSH PRIVATE KEY-----',
      ...lines,
      '-----END OPENSSH PRIVATE KEY-----',
      '',
    ].join('\n'),
    publicKey,
  };
}

function privateFields(key: KeyObject): Buffer[] {
  const jwk = key.export({ format: 'jwk' });
  const bytes = (name: string): Buffer => Buffer.from(String(jwk[name]), 'base64url');
  if (jwk.kty === 'RSA') return ['n', 'e', 'd', 'qi', 'p', 'q'].map((name) => mpint(bytes(name)));
  return [bytes('x'), Buffer.concat([bytes('d'), bytes('x')])];
}
