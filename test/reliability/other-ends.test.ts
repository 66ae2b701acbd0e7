import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ADDRESSES, client, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { must, start } from '../lab/run.js';
import { readFiles, scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { freePort, makeKey, startSshd } from '../lab/sshd.js';
import { unprivilegedClient } from '../lab/unprivileged.js';
import { behaviourSuite } from '../transport/behaviour.js';

async function startDropbear(key) {
  const hostKey = join(scratch(), 'key');
  const publicKey = /ssh-ed25519 \S+/.exec(await must(['dropbearkey', '-t', 'ed25519', '-f', hostKey]))[0];
  writeFiles('/run/home/labdash', { '.ssh/authorized_keys': `${key.publicKey}\n` });
  const port = await freePort();
  const ports = Object.values(ADDRESSES).flatMap((address) => ['-p', `${address}:${port}`]);
  const server = start(['dropbear', '-F', '-E', '-s', '-m', '-r', hostKey, '-P', `${hostKey}.pid`, ...ports]);
  await waitFor(() => server.stderr().includes('Not backgrounding'));
  return { port, knownHosts: () => `* ${publicKey}\n` };
}

describe.runIf(has('sandbox', 'dropbear')).each(TRANSPORTS)('over %s', (FANSH_TRANSPORT) => {
  const options = { env: { FANSH_TRANSPORT } };

  describe('against Dropbear', () => {
    let lab;
    beforeAll(async () => {
      const key = makeKey();
      lab = client(await startDropbear(key), { ...options, key, config: 'User labdash' });
    });
    behaviourSuite(() => lab);

    test('a file goes there and back', async () => {
      const cwd = scratch({ file: FANSH_TRANSPORT });
      await lab.run(['pscp', '-H', 'a', 'file', 'by-dropbear'], { cwd });
      await lab.run(['pslurp', '-H', 'a', 'by-dropbear', 'back'], { cwd });
      expect(readFiles(cwd)['a/back']).toBe(FANSH_TRANSPORT);
    });
  });

  describe('as a user who is not root', () => {
    let lab;
    beforeAll(async () => {
      const key = makeKey();
      lab = await unprivilegedClient(await startSshd({ keys: [key] }), {
        ...options,
        key,
        config: 'KexAlgorithms curve25519-sha256',
      });
    });
    behaviourSuite(() => lab);
  });
});
