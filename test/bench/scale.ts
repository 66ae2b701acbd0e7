import { join } from 'node:path';
import { embeddedKey } from '../lab/embedded.js';
import { client } from '../lab/lab.js';
import { bin, lines, ROOT, start } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { ours } from './contenders.js';
import { compare } from './measure.js';

export async function idleFleet() {
  const [key, hostKey] = [embeddedKey(), embeddedKey()];
  const flags = [
    '--authorized-key',
    join(scratch({ key: key.publicKey }), 'key'),
    '--host-key',
    hostKey.path,
  ];
  const blocks = [];
  for (const digits of ['02468', '13579']) {
    const server = start([process.execPath, '--import', 'tsx', 'test/bench/idle-hosts.ts', ...flags], {
      cwd: ROOT,
    });
    blocks.push(
      `Host ${[...digits].map((digit) => `n*${digit}`).join(' ')}\n  Port ${await waitFor(server.stdout)}`,
    );
  }
  return client(
    { port: 1, knownHosts: () => `* ${hostKey.publicKey}\n` },
    { key, config: `HostName 127.0.0.1\n${blocks.join('')}` },
  );
}

export const scenarios = {
  async lists() {
    const query = [bin('pdsh'), '-w', 'n[1-100000]', '-x', 'n[500-60000]', '-q'];
    await compare("pdsh -w 'n[1-100000]' -x 'n[500-60000]' -q (Debian's refuses so long a range)", [
      {
        label: 'fansh pdsh',
        argv: query,
        check: ({ read }) => read('stdout').endsWith('n[1-499,60001-100000]\n'),
      },
    ]);
    const text = Array.from(
      { length: 1_000_000 },
      (_, index) => `n${index % 1000}: line ${Math.floor(index / 1000)} of the output\n`,
    );
    const input = join(scratch({ input: text.join('') }), 'input');
    const dshbak = (label, program) => ({
      label,
      argv: [program, '-c'],
      input,
      check: ({ read }) => lines(read('stdout'))[1] === 'n[0-999]',
    });
    await compare('dshbak -c on a million lines from 1,000 hosts', [
      dshbak('fansh dshbak', bin('dshbak')),
      dshbak('dshbak', '/usr/bin/dshbak'),
    ]);
  },
  async scale() {
    const lab = await idleFleet();
    const on = (count) =>
      ours(
        lab,
        Array.from({ length: count }, (_, index) => `n${index}`),
        ['-p', '500', 'true'],
        { label: `fansh pssh, ${count} hosts` },
      );
    await compare('true on embedded hosts in two other processes, fan-out 500', [on(10_000), on(1000)], 3);
  },
};
