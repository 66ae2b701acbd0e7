import { type Connection, discard } from '../../transport/connection.js';
import { unlessSilent } from '../../transport/reuse.js';
import { shellOutput } from '../shell-output.js';
import type { Wait } from './wait.js';

export const BOOT_ID = '/proc/sys/kernel/random/boot_id';
const LONGEST_LOOK_MS = 30_000;

/** What a new login has shown. A host `isUp` if it ran our command, and may still be the boot from before. */
export type Look =
  | { readonly kind: 'restarted'; readonly connection: Connection }
  | { readonly kind: 'unchanged'; readonly isUp: true }
  | { readonly kind: 'not yet'; readonly isUp: boolean; readonly why: string };

export async function bootIdOf(connection: Connection, signal: AbortSignal): Promise<string | undefined> {
  const answer = await shellOutput(connection, `cat ${BOOT_ID}`, signal);
  return /^\S+$/.exec(answer.trim())?.[0];
}

/** Logs in anew, past every connection that exists, to read the boot id. Undefined if the wait ends first. */
export async function look(wait: Wait, before: string): Promise<Look | undefined> {
  wait.start();
  try {
    const connection = await wait.logIn(true);
    let seen: Look | undefined;
    try {
      seen = await lookThrough(connection, before, wait.signal);
      return seen;
    } finally {
      if (seen?.kind !== 'restarted') await discard(connection);
    }
  } catch (error) {
    const why = wait.passing(error);
    return why === undefined ? undefined : { kind: 'not yet', isUp: false, why };
  }
}

async function lookThrough(connection: Connection, before: string, signal: AbortSignal): Promise<Look> {
  const read = async (limit: AbortSignal): Promise<Look> => {
    const bootId = await bootIdOf(connection, limit);
    if (!bootId) return { kind: 'not yet', isUp: true, why: 'its boot id cannot be read' };
    return bootId === before ? { kind: 'unchanged', isUp: true } : { kind: 'restarted', connection };
  };
  const seen = await unlessSilent(read, LONGEST_LOOK_MS, signal);
  return seen === 'silent' ? { kind: 'not yet', isUp: false, why: 'it does not answer' } : seen;
}
