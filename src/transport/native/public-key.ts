import { WireReader } from '../../support/wire.js';

export function keyType(publicKey: Buffer): string {
  return new WireReader(publicKey).text();
}

/** Whether a key is an RSA key with fewer bits than the configuration demands. */
export function isTooSmall(publicKey: Buffer, requiredRsaBits: number): boolean {
  const reader = new WireReader(publicKey);
  if (reader.text() !== 'ssh-rsa') return false;
  reader.field();
  const bits = BigInt(`0x0${reader.field().toString('hex')}`).toString(2).length;
  return bits < Math.max(requiredRsaBits, 1024);
}
