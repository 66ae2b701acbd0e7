import { join } from 'node:path';
import { startGateways } from '../lab/engines.js';
import { has } from '../lab/needs.js';
import { bin, lines, SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { startSlurm } from '../lab/slurm.js';
import { compare } from './measure.js';

const [FEW, MANY] = [10, 100];

// It stands for clush, and answers for every host at once as the wrapper would.
const STAND_IN = `#!/usr/bin/python3
import re, sys
from ClusterShell.NodeSet import NodeSet
hosts = NodeSet(open(re.search('--hostfile=(\\\\S+)', ' '.join(sys.argv))[1]).read().strip())
mark = re.search('echo "(\\\\w+)', sys.argv[-1])
for frame in [mark[1] + each for each in ('R', 'S', 'oZmluZQo=', 'X0', 'O1', 'E0')] if mark else ['alive']:
    sys.stdout.write(''.join(f'{host}: {frame}\\n' for host in hosts))
`;

const fansh = (label, count, flags, env) => ({
  label: `${label}, ${count} nodes`,
  argv: [bin('fansh'), 'run', ...flags, `n[1-${count}]`, 'echo fine'],
  env,
  check: ({ read }) => read('stdout').includes(`${count} of ${count} hosts succeeded`),
});

const bare = (count, argv, env) => ({
  label: `${argv[0]}, ${count} nodes`,
  argv: [...argv, '-w', `n[1-${count}]`, 'echo', 'fine'],
  env,
  check: ({ read }) => lines(read('stdout')).length === count,
});

export const scenarios = {
  async engines() {
    if (!has('sandbox')) return console.log('\nSlurm needs a network of its own, and so root.');
    const [slurm, tree] = [await startSlurm({ count: MANY }), await startGateways(MANY)];
    const inSlurm = (contender) => ({ ...contender, argv: slurm.inside(contender.argv) });
    const ways = {
      'direct SSH': (count) => fansh('direct SSH', count, ['-F', tree.configFile]),
      '--via slurm': (count) => inSlurm(fansh('--via slurm', count, slurm.flags, slurm.env)),
      srun: (count) => inSlurm(bare(count, ['srun', '--no-allocate'], slurm.env)),
      '--via gateways': (count) => fansh('--via gateways', count, tree.flags, tree.env),
      clush: (count) => bare(count, ['clush', '-n'], tree.env),
    };
    const medians = await compare(
      "this machine's share of a command",
      Object.values(ways).flatMap((way) => [way(FEW), way(MANY)]),
    );
    for (const [at, name] of Object.keys(ways).entries())
      console.log(
        `  ${name}: ${(((medians[2 * at + 1].cpu - medians[2 * at].cpu) * 1000) / (MANY - FEW)).toFixed(2)} ms of CPU for each further host`,
      );
  },
  async simulated() {
    const directory = scratch({ clush: STAND_IN, topology: '[routes]\nhere: gw\ngw: n[1-100000]\n' });
    const flags = ['--via', 'gateways', '--topology', join(directory, 'topology')];
    await compare(
      'simulated: results from a stand-in for the engine',
      [100_000, 50_000, 25_000].map((count) =>
        fansh('fansh', count, flags, { PATH: `${directory}:${SYSTEM_PATH}` }),
      ),
      3,
    );
  },
};
