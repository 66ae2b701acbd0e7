// The key exchanges that we plug into ssh2. This only joins primitives, as RFC 8731 and the two hybrids' drafts say.
import { createHash, createPublicKey, diffieHellman, generateKeyPairSync, type KeyObject } from 'node:crypto';
import type { KemPair } from './kem/kem.js';
import { mlKem, PUBLIC_KEY_BYTES } from './kem/ml-kem.js';
import { sntrupPair } from './kem/sntrup.js';
import { mpint } from './wire.js';

/** One side's part in one exchange. A share is never used again. */
export interface Share {
  readonly publicKey: Buffer;
  /** The shared secret, as it stands in the exchange hash. */
  secretWith(theirs: Buffer): Buffer;
}

export interface KeyExchange {
  readonly hash: string;
  offer(): Promise<Share>;
  /** A server's share, given the client's. */
  answer?(theirs: Buffer): Share;
}

const X25519_BYTES = 32;

function x25519(): Share {
  // OpenSSL 3 takes longer to pick an encoder for DER than to do the exchange.
  const pair: unknown = generateKeyPairSync('x25519', { publicKeyEncoding: { format: 'jwk' } });
  const { privateKey, publicKey } = pair as { privateKey: KeyObject; publicKey: { x: string } };
  return {
    publicKey: Buffer.from(publicKey.x, 'base64url'),
    secretWith: (theirs) =>
      diffieHellman({
        privateKey,
        publicKey: createPublicKey({
          format: 'jwk',
          key: { kty: 'OKP', crv: 'X25519', x: theirs.toString('base64url') },
        }),
      }),
  };
}

function curveShare(): Share {
  const { publicKey, secretWith } = x25519();
  return { publicKey, secretWith: (theirs) => mpint(secretWith(theirs)) };
}

const CURVE25519: KeyExchange = { hash: 'sha256', offer: async () => curveShare(), answer: curveShare };

function hybrid(hash: string, ciphertextBytes: number, generate: () => Promise<KemPair>): KeyExchange {
  return {
    hash,
    async offer() {
      const pair = await generate();
      const curve = x25519();
      return {
        publicKey: Buffer.concat([pair.publicKey, curve.publicKey]),
        secretWith(theirs) {
          if (theirs.length !== ciphertextBytes + X25519_BYTES)
            throw new Error('the key exchange reply has the wrong length');
          return createHash(hash)
            .update(pair.decapsulate(theirs.subarray(0, ciphertextBytes)))
            .update(curve.secretWith(theirs.subarray(ciphertextBytes)))
            .digest();
        },
      };
    },
  };
}

const ML_KEM = hybrid('sha256', 1088, async () => (await mlKem()).generate());
const SNTRUP = hybrid('sha512', 1039, sntrupPair);

export const ML_KEM_EXCHANGE = 'mlkem768x25519-sha256';

/** In OpenSSH's order. Those with no value are ssh2's own. Finite-field methods would block the event loop. */
export const KEY_EXCHANGES: ReadonlyMap<string, KeyExchange | undefined> = new Map([
  [ML_KEM_EXCHANGE, ML_KEM],
  ['sntrup761x25519-sha512', SNTRUP],
  ['sntrup761x25519-sha512@openssh.com', SNTRUP],
  ['curve25519-sha256', CURVE25519],
  ['curve25519-sha256@libssh.org', CURVE25519],
  ['ecdh-sha2-nistp256', undefined],
  ['ecdh-sha2-nistp384', undefined],
  ['ecdh-sha2-nistp521', undefined],
]);

/** What our server offers. */
export async function serverExchanges(): Promise<ReadonlyMap<string, KeyExchange>> {
  const kem = await mlKem();
  const answer = (theirs: Buffer): Share => {
    if (theirs.length !== PUBLIC_KEY_BYTES + X25519_BYTES)
      throw new Error('the key exchange has the wrong length');
    const { ciphertext, secret } = kem.encapsulate(theirs.subarray(0, PUBLIC_KEY_BYTES));
    const curve = x25519();
    return {
      publicKey: Buffer.concat([ciphertext, curve.publicKey]),
      secretWith: () =>
        createHash('sha256')
          .update(secret)
          .update(curve.secretWith(theirs.subarray(PUBLIC_KEY_BYTES)))
          .digest(),
    };
  };
  return new Map([
    [ML_KEM_EXCHANGE, { ...ML_KEM, answer }],
    ['curve25519-sha256', CURVE25519],
    ['curve25519-sha256@libssh.org', CURVE25519],
  ]);
}
