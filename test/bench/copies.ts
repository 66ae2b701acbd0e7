import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { separateHomes } from '../lab/lab.js';
import { must, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { addresses, clush, ours, pssh, startBenchLab } from './contenders.js';
import { compare } from './measure.js';

const hosts = addresses(8);

/** Every run starts with empty homes, and must leave each with an exact copy. */
async function copying(title, files, contenders) {
  const [homes, source] = [scratch(), join(scratch(files), 'data')];
  const lab = await startBenchLab({ sshd: { config: separateHomes(homes) } });
  const checked = contenders(lab, source).map((contender) => ({
    ...contender,
    before: () => must(['sh', '-c', `find ${homes} -mindepth 1 -delete; sync`]),
    async check(output) {
      for (const host of hosts)
        if ((await run(['diff', '-rq', source, join(homes, host, 'data')])).code !== 0) return false;
      return contender.check(output);
    },
  }));
  await compare(title, checked);
}

const byScp = (lab, source) => [
  ours(lab, hosts, ['-r', source, '.'], { name: 'pscp' }),
  pssh(lab, hosts, ['-r', source, '.'], { name: 'parallel-scp' }),
  clush(lab, hosts, ['--copy', source, '--dest', '.']),
];
const smallFiles = () =>
  Object.fromEntries(
    Array.from({ length: 2000 }, (_, index) => [`data/${index % 20}/${index}`, randomBytes(2048)]),
  );

export const scenarios = {
  bigFile: () => copying('32 MiB of random bytes to 8 hosts', { data: randomBytes(32 * 2 ** 20) }, byScp),
  smallFiles: () => copying('2,000 files of 2 KiB to 8 hosts', smallFiles(), byScp),
  rsync: () =>
    copying('rsync -a of 2,000 files of 2 KiB to 8 hosts', smallFiles(), (lab, source) => [
      ours(lab, hosts, ['-a', source, '.'], { name: 'prsync' }),
      pssh(lab, hosts, ['-a', source, '.'], { name: 'parallel-rsync' }),
    ]),
};
