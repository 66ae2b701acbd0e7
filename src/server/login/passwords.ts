import { createHmac } from 'node:crypto';
import pLimit, { type LimitFunction } from 'p-limit';
import { remember } from '../../support/memo.js';
import type { User } from '../config/auth.js';
import { fitsHash } from './hash-threads.js';

export const LONGEST_PASSWORD = 1024;

const turns = new Map<string, LimitFunction>();

/** Some user's hash, and always the same for one name. */
function decoyFor(users: ReadonlyMap<string, User>, name: string): string | undefined {
  const hashes = [...users.values()].flatMap((user) => user.password_hash ?? []);
  const [secret] = hashes;
  if (secret === undefined) return undefined;
  const digest = createHmac('sha256', secret).update(name).digest();
  return hashes[digest.readUInt32BE() % hashes.length];
}

/** For a name with no password, a decoy's hash is worked out, so that the time tells nothing. */
export async function isPasswordOf(
  users: ReadonlyMap<string, User>,
  name: string,
  password: string,
): Promise<boolean> {
  const own = users.get(name)?.password_hash;
  // The decoy is picked for every name, so that picking takes no telling time either.
  const decoy = decoyFor(users, name);
  const hash = own ?? decoy;
  if (hash === undefined) return false;
  if (!password || password.length > LONGEST_PASSWORD || password.includes('\0')) return false;
  const fits = await fitsHash(password, hash);
  return fits && own !== undefined;
}

/** One guess at a time from each origin: a ban then stops the rest, and a flood delays only itself. */
export async function inTurn<Result>(origin: string, guess: () => Promise<Result>): Promise<Result> {
  const turn = remember(turns, origin, () => pLimit(1));
  try {
    return await turn(guess);
  } finally {
    setImmediate(() => {
      const isIdle = turn.activeCount + turn.pendingCount === 0;
      if (isIdle && turns.get(origin) === turn) turns.delete(origin);
    });
  }
}
