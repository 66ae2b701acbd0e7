// A thread of its own: a hash takes long on purpose.
import { randomBytes } from 'node:crypto';
import { parentPort } from 'node:worker_threads';
import { compareSync } from 'bcryptjs';
import { argon2id, argon2Verify } from 'hash-wasm';
import { verify } from 'unixcrypt';
import { type HashRequest, schemeOf } from './hashes.js';

// OWASP's parameters, which are the original's too.
const ARGON2 = { memorySize: 19_456, iterations: 2, parallelism: 1, hashLength: 32 };

async function answer({ password, hash }: HashRequest): Promise<string | boolean> {
  if (hash === undefined)
    return argon2id({ ...ARGON2, password, salt: randomBytes(16), outputType: 'encoded' });
  const scheme = schemeOf(hash);
  if (scheme === 'argon2id') return argon2Verify({ password, hash });
  if (scheme === 'bcrypt') return compareSync(password, hash);
  return scheme === 'sha512crypt' && verify(password, hash);
}

parentPort?.on('message', async (request: HashRequest) =>
  parentPort?.postMessage(await answer(request).catch(() => false)),
);
