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

/** Undefined for a plain key. It throws if a certificate is malformed. */
export function readCertificate(blob: Buffer): Certificate | undefined {
  if (!typeOf(blob).endsWith(CERTIFIED)) return undefined;
  const reader = new WireReader(blob);
  const [type, _nonce] = [uncertified(reader.text()), reader.field()];
  const key = encode(type, ...Array.from({ length: KEY_FIELDS[type] ?? 2 }, () => reader.field()));
  const [_serial, kind, _id] = [reader.uint64(), reader.uint32(), reader.field()];
  const principals: string[] = [];
  for (const names = new WireReader(reader.field()); !names.finished; ) principals.push(names.text());
  const [validAfter, validBefore] = [reader.uint64(), reader.uint64()];
  const [options, _extensions, _reserved, authority] = [
    reader.field(),
    reader.field(),
    reader.field(),
    reader.field(),
  ];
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
