import { readFileSync } from 'node:fs';
import { scratch, waitFor } from '../lab/scratch.js';

const preload = scratch({ 'hurry.cjs': readFileSync(new URL('hurry.cjs', import.meta.url)) });

/** The environment of a command whose watchdog a test can hurry. Any account can use it. */
export const HURRIED = { NODE_OPTIONS: `--require=${preload}/hurry.cjs` };

export const tick = (session) => session.child.kill('SIGURG');

/** Lets seconds pass until the command ends. Call it once no host is left that should be heard from. */
export async function hurry(session) {
  await waitFor(() => !tick(session));
  return session.done;
}
