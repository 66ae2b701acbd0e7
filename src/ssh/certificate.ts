import { CERTIFIED, typeOf, uncertified } from './keys.js';
import { encode, WireReader } from './wire.js';

/** An OpenSSH certificate, read but not checked. */
export interface Certificate {
  /** The plain key that it certifies. */
  readonly key: Buffer;
  readonly isForHost: boolean;
  readonly principals: readonly string[];
  /** In seconds since 1970. */
  readonly validAfter: number;
  readonly validBefore: number;
  readonly hasCriticalOptions: boolean;
  readonly authority: Buffer;
  readonly signed: Buffer;
  readonly signature: Buffer;
}

const HOST = 2;
const KEY_FIELDS: Readonly<Record<string, number>> = {
  'ssh-ed25519': 1,
  'ssh-dss': 4,
  'sk-ecdsa-sha2-nistp256@openssh.com': 3,
};

/** Undefined for a plain key. Throws if a certificate is malformed. */
export function readCertificate(blob: Buffer): Certificate | undefined {
  if (!typeOf(blob).endsWith(CERTIFIED)) return undefined;
  const reader = new WireReader(blob);
  const type = uncertified(reader.text());
  reader.field(); // nonce
  const keyFields = Array.from({ length: KEY_FIELDS[type] ?? 2 }, () => reader.field());
  const key = encode(type, ...keyFields);
  reader.uint64(); // serial
  const kind = reader.uint32();
  reader.field(); // key id
  const names = new WireReader(reader.field());
  const principals: string[] = [];
  while (!names.finished) principals.push(names.text());
  const validAfter = reader.uint64();
  const validBefore = reader.uint64();
  const options = reader.field();
  reader.field(); // extensions
  reader.field(); // reserved
  const authority = reader.field();
  const signed = reader.consumed;
  const signature = reader.field();
  if (!reader.finished) throw new RangeError('the certificate is too long');
  return {
    key,
    isForHost: kind === HOST,
    principals,
    validAfter,
    validBefore,
    hasCriticalOptions: options.length > 0,
    authority,
    signed,
    signature,
  };
}

/** The key itself, or the key that a certificate certifies. */
export function plainKeyOf(blob: Buffer): Buffer {
  return readCertificate(blob)?.key ?? blob;
}
