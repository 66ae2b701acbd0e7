// Public keys and signatures in SSH's wire format, made and checked by node:crypto.
import { createPublicKey, type JsonWebKey, type KeyObject, sign, verify } from 'node:crypto';
import { encode, mpint, WireReader } from './wire.js';

const CURVES = [
  { name: 'nistp256', crv: 'P-256', bytes: 32 },
  { name: 'nistp384', crv: 'P-384', bytes: 48 },
  { name: 'nistp521', crv: 'P-521', bytes: 66 },
] as const;

const DIGESTS: ReadonlyMap<string, string | null> = new Map([
  ['ssh-ed25519', null],
  ['ecdsa-sha2-nistp256', 'sha256'],
  ['ecdsa-sha2-nistp384', 'sha384'],
  ['ecdsa-sha2-nistp521', 'sha512'],
  ['rsa-sha2-512', 'sha512'],
  ['rsa-sha2-256', 'sha256'],
  ['ssh-rsa', 'sha1'],
]);

export const SIGNATURE_ALGORITHMS: readonly string[] = [...DIGESTS.keys()];
export const CERTIFIED = '-cert-v01@openssh.com';

/** The first field of a key or a signature. */
export function typeOf(blob: Buffer): string {
  return new WireReader(blob).text();
}

/** The type of key that an algorithm takes. */
export function keyTypeFor(algorithm: string): string {
  return algorithm.replace(/^rsa-sha2-(?:256|512)/, 'ssh-rsa');
}

/** An algorithm or type without its certificate. */
export function uncertified(name: string): string {
  return name.replace(CERTIFIED, name.startsWith('sk-') ? '@openssh.com' : '');
}

/** Whether a key is an RSA key with fewer bits than the configuration demands. */
export function isTooSmall(publicKey: Buffer, requiredRsaBits: number): boolean {
  const reader = new WireReader(publicKey);
  if (reader.text() !== 'ssh-rsa') return false;
  reader.field();
  const bits = BigInt(`0x0${reader.field().toString('hex')}`).toString(2).length;
  return bits < Math.max(requiredRsaBits, 1024);
}

/** The algorithm that made a signature, if it is this plain key's, over this data. */
export function verifiedAlgorithm(publicKey: Buffer, data: Buffer, signature: Buffer): string | undefined {
  try {
    const reader = new WireReader(signature);
    const algorithm = reader.text();
    const value = reader.field();
    const digest = DIGESTS.get(algorithm);
    if (digest === undefined || keyTypeFor(algorithm) !== typeOf(publicKey) || !reader.finished)
      return undefined;
    const key = createPublicKey({ format: 'jwk', key: jwkOf(publicKey) });
    return verify(digest, data, { key, dsaEncoding: 'ieee-p1363' }, fixedWidth(value, algorithm, key))
      ? algorithm
      : undefined;
  } catch {
    return undefined;
  }
}

export function signWith(key: KeyObject, algorithm: string, data: Buffer): Buffer {
  const value = sign(DIGESTS.get(algorithm) ?? null, data, { key, dsaEncoding: 'ieee-p1363' });
  const half = value.length / 2;
  return encode(
    algorithm,
    curveOf(algorithm) ? encode(mpint(value.subarray(0, half)), mpint(value.subarray(half))) : value,
  );
}

/** Throws for a kind of key that SSH does not have. */
export function publicKeyOf(privateKey: KeyObject): Buffer {
  const { kty, crv, x = '', y = '', e = '', n = '' } = createPublicKey(privateKey).export({ format: 'jwk' });
  const bytes = (text: string): Buffer => Buffer.from(text, 'base64url');
  if (kty === 'RSA') return encode('ssh-rsa', mpint(bytes(e)), mpint(bytes(n)));
  if (crv === 'Ed25519') return encode('ssh-ed25519', bytes(x));
  const curve = CURVES.find((each) => each.crv === crv);
  if (!curve) throw new Error(`SSH has no keys on ${crv}`);
  return encode(`ecdsa-sha2-${curve.name}`, curve.name, Buffer.concat([Buffer.of(4), bytes(x), bytes(y)]));
}

function curveOf(type: string): (typeof CURVES)[number] | undefined {
  return CURVES.find(({ name }) => type === `ecdsa-sha2-${name}`);
}

// OpenSSL 3 takes longer to pick a decoder for DER or PEM than to check a signature.
function jwkOf(publicKey: Buffer): JsonWebKey {
  const reader = new WireReader(publicKey);
  const type = reader.text();
  const first = reader.field();
  const second = type === 'ssh-ed25519' ? first : reader.field();
  const text = (bytes: Buffer): string => bytes.toString('base64url');
  const curve = curveOf(type);
  if (!reader.finished) throw new RangeError('the key is too long');
  if (type === 'ssh-ed25519') return { kty: 'OKP', crv: 'Ed25519', x: text(first) };
  if (!curve) return { kty: 'RSA', e: text(first), n: text(second) };
  if (first.toString() !== curve.name || second[0] !== 4) throw new RangeError('the key is not on its curve');
  return {
    kty: 'EC',
    crv: curve.crv,
    x: text(second.subarray(1, 1 + curve.bytes)),
    y: text(second.subarray(1 + curve.bytes)),
  };
}

/** SSH drops the leading zeros of ECDSA's two numbers, and some implementations those of RSA's one. */
function fixedWidth(value: Buffer, algorithm: string, key: KeyObject): Buffer {
  const padded = (number: Buffer, bytes: number): Buffer =>
    Buffer.concat([
      Buffer.alloc(Math.max(0, bytes - number.length)),
      number.length === bytes + 1 && number[0] === 0 ? number.subarray(1) : number,
    ]);
  const curve = curveOf(algorithm);
  if (algorithm === 'ssh-ed25519') return value;
  if (!curve) return padded(value, Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8));
  const reader = new WireReader(value);
  return Buffer.concat([padded(reader.field(), curve.bytes), padded(reader.field(), curve.bytes)]);
}
