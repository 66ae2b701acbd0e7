import { join } from 'node:path';
import { expect, test } from 'vitest';
import { viaOf } from '../../src/fleet/via.js';
import { SlurmRoute } from '../../src/transport/engines/slurm/route.js';
import { scratch, textSoFar } from '../lab/scratch.js';

test.each([
  ['an address', { host: '10.0.0.9' }],
  ['flags for ssh', { sshArguments: ['-J', 'bastion'] }],
])('a host with %s of its own is refused, since an engine would go by its name', (_, own) => {
  const member = { name: 'n1', host: 'n1', ...own };
  for (const via of ['slurm', 'gateways'])
    expect(() => viaOf([member], { via })).toThrow(
      `n1, with its own address or way, cannot go through ${via}; that needs --via ssh`,
    );
});

test.each([
  ['a new job', 'new', '7|fansh-x\n8|fansh-other', '7\n'],
  ['a step', { id: '7' }, '7.0|simulation\n7.1|fansh-x\n7|fansh-x', '7.1\n'],
  ['nothing of ours', { id: '7' }, '7.0|simulation', ''],
])('cleaning up after %s cancels only what has the name of the launch', async (_, job, queue, cancelled) => {
  const directory = scratch({
    squeue: `#!/bin/sh\necho '${queue}'\n`,
    scancel: '#!/bin/sh\necho "$@" >"$0.log"\n',
  });
  const route = new SlurmRoute({ hosts: ['n1'], flags: [], job }, { env: { PATH: directory } }, {});
  await route.cleanUp('x');
  expect(textSoFar(join(directory, 'scancel.log'))).toBe(cancelled);
});
