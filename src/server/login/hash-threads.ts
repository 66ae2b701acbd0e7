// The threads that work out password hashes, so that no login holds up the server.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import { builtFile } from '../../support/built-file.js';
import type { HashRequest } from './hashes.js';

const idle: Worker[] = [];
const threads = pLimit(2);

function inThread(request: HashRequest): Promise<unknown> {
  return threads(async () => {
    const worker = idle.pop() ?? new Worker(builtFile('hash-worker.cjs'));
    worker.ref();
    worker.postMessage(request);
    const [answer] = await once(worker, 'message');
    worker.unref();
    idle.push(worker);
    return answer;
  });
}

export async function hashPassword(password: string): Promise<string> {
  const hash = await inThread({ password });
  if (typeof hash !== 'string') throw new Error('the password could not be hashed');
  return hash;
}

export async function fitsHash(password: string, hash: string): Promise<boolean> {
  const answer = await inThread({ password, hash });
  return answer === true;
}
