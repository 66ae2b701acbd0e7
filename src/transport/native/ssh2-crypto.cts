/*
 * The build gives ssh2 this in place of node:crypto. The results are the same, but ssh2 passes 25519 keys
 * as DER and PEM, and OpenSSL 3 takes longer to pick a decoder for those than to do the key exchange.
 */
import crypto = require('node:crypto');

const X25519_PREFIX = Buffer.from('302a300506032b656e032100', 'hex');
const ED25519_PREFIX = Buffer.from('302a300506032b6570032100', 'hex');

function importRaw(der: Buffer, prefix: Buffer, crv: string): crypto.KeyObject | undefined {
  if (der.length !== prefix.length + 32 || !prefix.equals(der.subarray(0, prefix.length))) return undefined;
  return crypto.createPublicKey({
    format: 'jwk',
    key: { kty: 'OKP', crv, x: der.toString('base64url', prefix.length) },
  });
}

function createPublicKey(input: crypto.PublicKeyInput): crypto.KeyObject {
  return (
    (Buffer.isBuffer(input.key) && importRaw(input.key, X25519_PREFIX, 'X25519')) ||
    crypto.createPublicKey(input)
  );
}

function verify(algorithm: string | null, data: Buffer, pem: string, signature: Buffer): boolean {
  const der = Buffer.from(pem.replace(/-----[A-Z ]+-----/g, ''), 'base64');
  return crypto.verify(algorithm, data, importRaw(der, ED25519_PREFIX, 'Ed25519') ?? pem, signature);
}

/** ssh2's client makes only X25519 pairs, and only ever exports the public half as DER. */
function generateKeyPairSync(type: 'x25519'): {
  privateKey: crypto.KeyObject;
  publicKey: { export(): Buffer };
} {
  const pair: unknown = crypto.generateKeyPairSync(type, { publicKeyEncoding: { format: 'jwk' } });
  const { privateKey, publicKey } = pair as { privateKey: crypto.KeyObject; publicKey: { x: string } };
  return {
    privateKey,
    publicKey: { export: () => Buffer.concat([X25519_PREFIX, Buffer.from(publicKey.x, 'base64url')]) },
  };
}

const pool = Buffer.allocUnsafeSlow(4096);
let used = pool.length;

/** Every packet needs a few bytes of padding. Each byte of the pool is given out once. */
function randomFillSync(into: Buffer, offset: number, size: number): Buffer {
  if (!(size <= pool.length)) return crypto.randomFillSync(into, offset, size);
  if (used + size > pool.length) {
    crypto.randomFillSync(pool);
    used = 0;
  }
  into.set(pool.subarray(used, used + size), offset);
  used += size;
  return into;
}

export = Object.setPrototypeOf({ createPublicKey, generateKeyPairSync, randomFillSync, verify }, crypto);
