import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import pLimit, { type LimitFunction } from 'p-limit';
import { builtFile } from '../../support/built-file.js';
import { remember } from '../../support/memo.js';
import type { User } from '../config/auth.js';
import type { HashRequest } from './hashes.js';

export const LONGEST_PASSWORD = 1024;

const idle: Worker[] = [];
const threads = pLimit(2);
const turns = new Map<string, LimitFunction>();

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

/** For a name with no password, another user's hash is worked out, always the same one's, so that the time tells nothing. */
export async function isPasswordOf(
  users: ReadonlyMap<string, User>,
  name: string,
  password: string,
): Promise<boolean> {
  const hashes = [...users.values()].flatMap((user) => user.password_hash ?? []);
  const own = users.get(name)?.password_hash;
  const decoy =
    hashes[
      createHmac('sha256', hashes[0] ?? '')
        .update(name)
        .digest()
        .readUInt32BE() % hashes.length
    ];
  const hash = own ?? decoy;
  if (hash === undefined || !password || password.length > LONGEST_PASSWORD || password.includes('\0'))
    return false;
  return (await inThread({ password, hash })) === true && own !== undefined;
}

/** One guess at a time from each origin: a ban then stops the rest, and a flood delays only itself. */
export async function inTurn<Result>(origin: string, guess: () => Promise<Result>): Promise<Result> {
  const turn = remember(turns, origin, () => pLimit(1));
  try {
    return await turn(guess);
  } finally {
    setImmediate(
      () => turn.activeCount + turn.pendingCount === 0 && turns.get(origin) === turn && turns.delete(origin),
    );
  }
}
