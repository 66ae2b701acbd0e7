import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { client, separateHomes } from '../lab/lab.js';
import { delayed, startProxy } from '../lab/proxy.js';
import { must, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { addresses, allOfOurs, clush, EQUAL_CIPHERS, ours, pssh, startBenchLab } from './contenders.js';
import { compare } from './measure.js';

const MIB = 2 ** 20;

/** Every run starts with empty homes, and must leave each with an exact copy. */
async function copying(title, files, contenders, { hosts = addresses(8), rounds } = {}) {
  const [homes, source] = [scratch(), join(scratch(files), 'data')];
  const lab = await startBenchLab({ config: EQUAL_CIPHERS, sshd: { config: separateHomes(homes) } });
  const checked = (await contenders(lab, hosts, source)).map((contender) => ({
    ...contender,
    before: () => must(['sh', '-c', `find ${homes} -mindepth 1 -delete; sync`]),
    async check(output) {
      for (const host of hosts)
        if ((await run(['diff', '-rq', source, join(homes, host, 'data')])).code !== 0) return false;
      return contender.check(output);
    },
  }));
  await compare(title, checked, rounds);
}

const byUs = (lab, hosts, source, ...flags) =>
  allOfOurs(lab, hosts, [...flags, '-r', source, '.'], { name: 'pscp' });
const byClush = (lab, hosts, source) => clush(lab, hosts, ['--copy', source, '--dest', '.']);
const besideClush = async (...work) => [...(await byUs(...work)), byClush(...work)];
export const smallFiles = () =>
  Object.fromEntries(
    Array.from({ length: 2000 }, (_, index) => [`data/${index % 20}/${index}`, randomBytes(2048)]),
  );

export const scenarios = {
  bigFile: () => copying('32 MiB of random bytes to 8 hosts', { data: randomBytes(32 * MIB) }, besideClush),
  hugeFile: () =>
    copying(
      '512 MiB of random bytes to 8 hosts',
      { data: randomBytes(512 * MIB) },
      async (...work) => [
        ...(await byUs(...work)).map((contender) => ({ ...contender, countsThreads: true })),
        byClush(...work),
      ],
      { rounds: 4 },
    ),
  manyCopies: () =>
    copying(
      '16 MiB of random bytes to 200 hosts at once',
      { data: randomBytes(16 * MIB) },
      (...work) => byUs(...work, '-p', '200'),
      { hosts: addresses(200), rounds: 1 },
    ),
  async download() {
    const data = randomBytes(128 * MIB);
    const [{ server, key }, source] = [await startBenchLab(), join(scratch({ data }), 'data')];
    const { port } = await startProxy(server.port, delayed(100));
    const lab = client({ ...server, port }, { key, config: `HostName 127.0.0.1\n${EQUAL_CIPHERS}` });
    const scp = { label: 'scp', argv: ['scp', '-F', lab.configFile, `a:${source}`, 'got'], env: lab.env };
    const leaves = (path) => (contender) => ({
      ...contender,
      check: ({ cwd }) => readFileSync(join(cwd, path)).equals(data),
    });
    const slurps = await allOfOurs(lab, ['a'], [source, 'got'], { name: 'pslurp' });
    await compare(
      'a download of 128 MiB, 100 ms round trip',
      [...slurps.map(leaves('a/got')), leaves('got')(scp)],
      3,
    );
  },
  smallFiles: () => copying('2,000 files of 2 KiB to 8 hosts', smallFiles(), besideClush, { rounds: 4 }),
  rsync: () =>
    copying('rsync -a of 2,000 files of 2 KiB to 8 hosts', smallFiles(), (lab, hosts, source) => [
      ours(lab, hosts, ['-a', source, '.'], { name: 'prsync' }),
      pssh(lab, hosts, ['-a', source, '.'], { name: 'parallel-rsync' }),
    ]),
};
