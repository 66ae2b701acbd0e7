import { statSync } from 'node:fs';
import { join } from 'node:path';
import { addresses, allOfOurs, EQUAL_CIPHERS, ours, pssh, startBenchLab } from './contenders.js';
import { compare } from './measure.js';

const MIB = 2 ** 20;
const hosts = addresses(8);
const checking = (contenders, isWhole) =>
  contenders.map((one) => ({ ...one, check: (output) => isWhole(output) && one.check(output) }));

export const scenarios = {
  async output() {
    const lab = await startBenchLab({ config: EQUAL_CIPHERS });
    const args = ['-o', 'out', `head -c ${64 * MIB} /dev/zero`];
    await compare(
      '64 MiB from each of 8 hosts into -o',
      checking([...(await allOfOurs(lab, hosts, args)), pssh(lab, hosts, args)], ({ cwd }) =>
        hosts.every((host) => statSync(join(cwd, 'out', host)).size === 64 * MIB),
      ),
    );
  },
  async inline() {
    const lab = await startBenchLab({ config: EQUAL_CIPHERS });
    const printing = [ours, pssh].map((one) => one(lab, hosts, ['-i', `head -c ${32 * MIB} /dev/zero`]));
    await compare(
      'pssh -i, 32 MiB from each of 8 hosts',
      checking(printing, ({ cwd }) => statSync(join(cwd, 'stdout')).size > 8 * 32 * MIB),
      3,
    );
  },
};
