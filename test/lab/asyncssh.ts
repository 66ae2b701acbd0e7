import { join } from 'node:path';
import { need } from './needs.js';
import { lines, ROOT, start } from './run.js';
import { scratch, textSoFar, waitFor } from './scratch.js';
import { freePort, makeKey } from './sshd.js';

/** A server of another make, for what sshd cannot be made to do. `options` are asyncssh's own. */
export async function startAsyncssh(keys, options = {}) {
  need('asyncssh');
  const port = await freePort();
  const hostKeys = [makeKey(), makeKey()];
  const authorized = join(scratch({ keys: keys.map(({ publicKey }) => `${publicKey}\n`).join('') }), 'keys');
  // Unlike a pipe, a file holds an event by the time that the client has seen its effect.
  const logFile = join(scratch(), 'log');
  const script = join(ROOT, 'test/lab/asyncssh-server.py');
  const paths = hostKeys.map(({ path }) => path);
  const server = start([
    '/usr/bin/python3',
    script,
    `${port}`,
    ...paths,
    authorized,
    logFile,
    JSON.stringify(options),
  ]);
  const all = (name) =>
    lines(textSoFar(logFile).replace(/.*$/, ''))
      .map((line) => JSON.parse(line))
      .flatMap(([event, value]) => (event === name ? [value] : []));
  await waitFor(() => {
    if (server.child.exitCode !== null) throw new Error(`asyncssh did not start: ${server.stderr()}`);
    return all('listening').length > 0;
  });
  return { port, all, knownHosts: () => hostKeys.map(({ publicKey }) => `* ${publicKey}\n`).join('') };
}
