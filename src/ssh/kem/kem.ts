/** A key pair of a key encapsulation mechanism. */
export interface KemPair {
  readonly publicKey: Uint8Array;
  decapsulate(ciphertext: Uint8Array): Uint8Array;
}

export interface RawPair {
  readonly publicKey: Uint8Array;
  readonly secretKey: Uint8Array;
}

/** What we use of liboqs. */
export interface RawKem {
  generateKeyPair(): RawPair;
  decapsulate(ciphertext: Uint8Array, secretKey: Uint8Array): Uint8Array;
}

/** The secret key is wiped once it has been used. */
export function pairOf(kem: RawKem, { publicKey, secretKey }: RawPair): KemPair {
  return {
    publicKey,
    decapsulate(ciphertext) {
      // liboqs takes no Buffer.
      const secret = kem.decapsulate(new Uint8Array(ciphertext), secretKey);
      secretKey.fill(0);
      return secret;
    },
  };
}
