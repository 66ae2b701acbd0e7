import crypto, { type KeyObject } from 'node:crypto';
import { once } from '../../../support/memo.js';
import { type KemPair, pairOf } from './kem.js';

export interface MlKem {
  generate(): KemPair;
}

/** What node:crypto has from Node 24.7. */
interface NewerCrypto {
  generateKeyPairSync(type: 'ml-kem-768'): { publicKey: KeyObject; privateKey: KeyObject };
  decapsulate(key: KeyObject, ciphertext: Uint8Array): Buffer;
}

const PUBLIC_KEY_BYTES = 1184;

/** ML-KEM-768, from Node where it has it. */
export const mlKem: () => Promise<MlKem> = once(async () => {
  const own = fromNode();
  if (own) return own;
  const kem = await (await import('./liboqs-ml-kem.js')).createMLKEM768();
  return { generate: () => pairOf(kem, kem.generateKeyPair()) };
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
  try {
    // A Node that is linked to an older OpenSSL has the function, but not the algorithm.
    return 'decapsulate' in crypto && generate() ? { generate } : undefined;
  } catch {
    return undefined;
  }
}
