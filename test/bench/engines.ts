import { randomBytes } from 'node:crypto';
import { chmodSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startGateways } from '../lab/engines.js';
import { has } from '../lab/needs.js';
import { bin, installedCopy, lines, must, run, SYSTEM_PATH } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { as, startSlurm } from '../lab/slurm.js';
import { compare, settings } from './measure.js';

const [FEW, MANY] = [10, 100];
const NEEDS_ROOT = '\nSlurm needs a network of its own, and so root.';

// It stands for clush, and answers for every host at once as the wrapper would.
const STAND_IN = `#!/usr/bin/python3
import re, sys
from ClusterShell.NodeSet import NodeSet
hosts = NodeSet(open(re.search('--hostfile=(\\\\S+)', ' '.join(sys.argv))[1]).read().strip())
mark = re.search('launch_id=(\\\\w+)', sys.argv[-1])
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

/** An ordinary user with a job on the node `a`. */
async function startUser() {
  const [slurm, installed] = await Promise.all([startSlurm({ count: 0 }), installedCopy()]);
  const earlier = settings.earlier && (await installedCopy([], settings.earlier));
  // Temporary files go where the sources and the copies are, on the node too.
  const envWith = (commands) => ({
    ...slurm.env,
    PATH: `${commands}:${SYSTEM_PATH}`,
    TMPDIR: tmpdir(),
    SLURM_EXPORT_ENV: 'PATH,TMPDIR',
  });
  const contender = (label, argv, check) => ({
    label,
    argv: slurm.inside(as('labplain', ['env', '-C', '/', ...argv])),
    env: envWith(installed),
    earlierEnv: earlier && envWith(earlier),
    check,
  });
  const batch = 'sbatch --parsable -o/dev/null -wa --mem=1000'.split(' ');
  const job = (await slurm.must(as('labplain', [...batch, '--wrap=sleep 9999']))).trim();
  await waitFor(() => slurm.must(['squeue', '-h', '-tR']));
  return {
    contender,
    job,
    ours: (name, ...args) => ['fansh', name, ...slurm.flags, '--job', job, ...args],
    srun: (...args) => ['srun', `--jobid=${job}`, '--overlap', ...args],
  };
}

/** Every run starts with an empty destination, and must leave an exact copy there. */
async function copying(title, files, contenders) {
  if (!has('sandbox')) return console.log(NEEDS_ROOT);
  const [user, from, to] = [await startUser(), scratch(files), scratch()];
  chmodSync(to, 0o777);
  await compare(
    title,
    contenders(user, from, to).map(([label, name, argv]) => ({
      ...user.contender(label, argv, async () => {
        return (await run(['diff', '-rq', join(from, name), join(to, name)])).code === 0;
      }),
      before: () => must(['sh', '-c', `find ${to} -mindepth 1 -delete; sync -f ${to}`]),
    })),
  );
}

export const scenarios = {
  async engines() {
    if (!has('sandbox')) return console.log(NEEDS_ROOT);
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
  async slurmOutput() {
    if (!has('sandbox')) return console.log(NEEDS_ROOT);
    const { contender, ours, srun } = await startUser();
    const cat = ['cat', join(scratch({ text: `${'x'.repeat(99)}\n`.repeat(300_000) }), 'text')];
    const isWhole = ({ cwd }) => statSync(join(cwd, 'stdout')).size === 30e6;
    await compare('30 MB of output from one node', [
      contender('--via slurm', ours('run', '-N', 'a', ...cat), isWhole),
      contender('srun', srun(...cat), isWhole),
    ]);
  },
  slurmSmallFiles: () =>
    copying(
      '300 files of 2 KiB to one node',
      Object.fromEntries(
        ['one', ...Array.from({ length: 300 }, (_, at) => `many/${at}`)].map((name) => [
          name,
          randomBytes(2048),
        ]),
      ),
      ({ ours, srun }, from, to) => [
        ['--via slurm', 'many', ours('copy', 'a', `${from}/many`, to)],
        ['--via slurm, one file', 'one', ours('copy', 'a', `${from}/one`, to)],
        [
          'tar through srun',
          'many',
          ['sh', '-c', `tar -cC ${from} many | ${srun('tar', '-xC', to).join(' ')}`],
        ],
      ],
    ),
  slurmBigFile: () =>
    copying(
      '200 MB of random bytes to one node',
      { big: randomBytes(200e6) },
      ({ ours, job, srun }, from, to) => [
        ['--via slurm', 'big', ours('copy', 'a', `${from}/big`, to)],
        ['sbcast', 'big', ['sbcast', `--jobid=${job}`, `${from}/big`, `${to}/big`]],
        [
          'dd through srun',
          'big',
          ['sh', '-c', `${srun('dd', 'bs=1M', `of=${to}/big`).join(' ')} <${from}/big`],
        ],
      ],
    ),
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
