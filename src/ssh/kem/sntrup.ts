import { existsSync, readFileSync } from 'node:fs';
import { builtFile } from '../../support/built-file.js';
import { once } from '../../support/memo.js';
import { type KemPair, pairOf, type RawKem } from './kem.js';
import { PairStock } from './pair-stock.js';

const LIBRARY = 'libntruprime.so.1';
const BYTES = { publicKey: 1158, secretKey: 1763, secret: 32 };

/** The copy that our packages carry, or else the system's. */
async function loadLibrary() {
  const carried = builtFile(`../runtime/${LIBRARY}`);
  const isCarried = existsSync(carried);
  // Loading koffi only to find nothing would cost every run.
  if (!isCarried && !process.env.LD_LIBRARY_PATH && !readFileSync('/etc/ld.so.cache').includes(LIBRARY))
    return undefined;
  const koffi = (await import('koffi')).default;
  // The library asks for librandombytes by name, and the loader would not look in our directory.
  if (isCarried) koffi.load(builtFile('../runtime/librandombytes-kernel.so.1'));
  return koffi.load(isCarried ? carried : LIBRARY);
}

const system = once(async (): Promise<RawKem | undefined> => {
  try {
    const library = await loadLibrary();
    if (!library) return undefined;
    const generate = library.func('void ntruprime_kem_sntrup761_keypair(void *, void *)');
    const decapsulate = library.func('void ntruprime_kem_sntrup761_dec(void *, const void *, const void *)');
    return {
      generateKeyPair() {
        const pair = { publicKey: Buffer.alloc(BYTES.publicKey), secretKey: Buffer.alloc(BYTES.secretKey) };
        generate(pair.publicKey, pair.secretKey);
        return pair;
      },
      decapsulate(ciphertext, secretKey) {
        const secret = Buffer.alloc(BYTES.secret);
        decapsulate(secret, ciphertext, secretKey);
        return secret;
      },
    };
  } catch {
    return undefined;
  }
});

const bundled = once(async (): Promise<RawKem> => (await import('./liboqs-sntrup.js')).createSntrup761());
let pairsMade = 0;
const stock = once(() => new PairStock());

/** An sntrup761 key pair. The system's library makes one in under a millisecond; ours takes forty times as long. */
export async function sntrupPair(): Promise<KemPair> {
  const fast = await system();
  if (fast) return pairOf(fast, fast.generateKeyPair());
  // Starting a thread takes longer than making a pair, and a run on one host needs no second.
  pairsMade += 1;
  if (pairsMade === 1) return bundled().then((kem) => pairOf(kem, kem.generateKeyPair()));
  const [pair, kem] = await Promise.all([stock().take(), bundled()]);
  return pairOf(kem, pair);
}
