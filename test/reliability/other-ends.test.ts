import { beforeAll, describe, expect, test } from 'vitest';
import { startDropbear } from '../lab/dropbear.js';
import { runOursHere } from '../lab/in-process.js';
import { client, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';
import { unprivilegedClient } from '../lab/unprivileged.js';
import { basicSuite, behaviourSuite } from '../transport/behaviour.js';

runOursHere();

describe.runIf(has('sandbox', 'dropbear')).each(TRANSPORTS)('over %s', (FANSH_TRANSPORT) => {
  const options = { env: { FANSH_TRANSPORT } };

  describe('against Dropbear', () => {
    let lab;
    beforeAll(async () => {
      const key = makeKey();
      lab = client(await startDropbear(key), { ...options, key, config: 'User labdash' });
    });
    // Over OpenSSH, it is ssh that speaks to Dropbear.
    const suite = FANSH_TRANSPORT === 'native' ? behaviourSuite : basicSuite;
    suite(() => lab);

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
    basicSuite(() => lab);
  });
});
