import crypto, { type KeyObject } from 'node:crypto';
import { quietly } from '../../support/errors.js';
import { once } from '../../support/memo.js';
import { type KemPair, pairOf } from './kem.js';

export interface MlKem {
  generate(): KemPair;
  encapsulate(publicKey: Uint8Array): { ciphertext: Uint8Array; secret: Uint8Array };
}

/** What node:crypto has from Node 24.7. */
interface NewerCrypto {
  generateKeyPairSync(type: 'ml-kem-768'): { publicKey: KeyObject; privateKey: KeyObject };
  decapsulate(key: KeyObject, ciphertext: Uint8Array): Buffer;
  encapsulate(key: KeyObject): { ciphertext: Buffer; sharedKey: Buffer };
}

export const PUBLIC_KEY_BYTES = 1184;

/** ML-KEM-768, from Node where it has it. */
export const mlKem: () => Promise<MlKem> = once(async () => {
  const own = fromNode();
  if (own) return own;
  const { createMLKEM768 } = await import('./liboqs-ml-kem.js');
  const kem = await createMLKEM768();
  return {
    generate: () => pairOf(kem, kem.generateKeyPair()),
    encapsulate(publicKey: Uint8Array) {
      const { ciphertext, sharedSecret } = kem.encapsulate(new Uint8Array(publicKey));
      return { ciphertext, secret: sharedSecret };
    },
  };
});

function fromNode(): MlKem | undefined {
  const newer = crypto as unknown as NewerCrypto;
  const generate = (): KemPair => {
    const { publicKey, privateKey } = newer.generateKeyPairSync('ml-kem-768');
    return {
      publicKey: publicKey.export({ type: 'spki', format: 'der' }).subarray(-PUBLIC_KEY_BYTES),
      decapsulate: (ciphertext) => newer.decapsulate(privateKey, ciphertext),
    };
  };
  // A Node that is linked to an older OpenSSL has the functions, but not the algorithm.
  const sample = 'decapsulate' in crypto && quietly(() => newer.generateKeyPairSync('ml-kem-768').publicKey);
  if (!sample) return undefined;
  const header = sample.export({ type: 'spki', format: 'der' }).subarray(0, -PUBLIC_KEY_BYTES);
  return {
    generate,
    encapsulate(publicKey) {
      const key = crypto.createPublicKey({
        key: Buffer.concat([header, publicKey]),
        type: 'spki',
        format: 'der',
      });
      const { ciphertext, sharedKey } = newer.encapsulate(key);
      return { ciphertext, secret: sharedKey };
    },
  };
}
