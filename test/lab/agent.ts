import { join } from 'node:path';
import { must, start } from './run.js';
import { scratch, waitFor } from './scratch.js';

/** A real ssh-agent that holds the keys. Resolves to its socket. */
export async function startAgent(keys, flags = [], env = {}) {
  const socket = join(scratch(), 'agent');
  // The socket exists a moment before the agent listens on it. Its greeting comes afterwards.
  await waitFor(start(['stdbuf', '-oL', 'ssh-agent', '-D', '-a', socket], { env }).stdout);
  for (const { path } of keys) await must(['ssh-add', ...flags, path], { env: { SSH_AUTH_SOCK: socket } });
  return socket;
}
