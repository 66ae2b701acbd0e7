import { describe, expect, test } from 'vitest';
import { runHere, runOursHere } from '../lab/in-process.js';
import { has } from '../lab/needs.js';
import { bin, lines, run, SYSTEM_PATH, withEtc } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

runOursHere();

const cwd = scratch({
  'home/.dsh/group/web': 'w[1-2]\n#include db\n',
  'home/.dsh/group/both': 'own\n',
  'shared/both': 'shadowed\n',
  'other/db': 'd1 # primary\n',
  'other/gpu': 'dsh-gpu\n',
  'other/A': 'foo10\nfoo2\n#included A\n',
  'other/B': 'foo[0-1,3]\n',
  genders: 'n[1-3] compute,altname=e%n\nn3 gpu\nw1 spare\n',
  nodefile: 't1\nt1\nt2\nt2\n',
  wcoll: 'listed\n',
  // These print what Slurm 22.05 printed for the same arguments.
  'slurm/squeue': `#!/bin/sh
case "$*" in
  '--noheader --all --states=RUNNING --format=%A %i %N') printf '7 7 s[1-2]\\n9 9 s[2,4]\\n' ;;
  '--noheader --all --states=RUNNING --format=%A %i %N --jobs=7') echo '7 7 s[1-2]' ;;
  *) echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1 ;;
esac`,
  'slurm/sinfo': `#!/bin/sh
case "$*" in
  '--noheader --all --format=%R %N') printf 'main s[1-3]\\ndebug s4\\n' ;;
  '--noheader --all --Node --format=%N %f') printf 's1 gpu,big\\ns2 big\\ns3 (null)\\ns4 gpu\\n' ;;
esac`,
});

async function select(line, env = {}, wrap = undefined) {
  const base = {
    HOME: `${cwd}/home`,
    DSHGROUP_PATH: 'shared:other',
    PATH: `${cwd}/slurm:${bin('')}:${SYSTEM_PATH}`,
  };
  const argv = ['pdsh', '-Q', ...line.split(' ').filter(Boolean)];
  const options = { cwd, env: { ...base, ...env } };
  const { code, stdout, stderr } = await (wrap ? run(wrap(argv), options) : runHere(argv, options));
  return code === 0 ? lines(stdout).at(-1) : stderr.replace(/^\S+ /, 'error: ').trim();
}

test.each([
  ['-g web', 'd1,w1,w2'],
  ['-g both,db', 'd1,own'],
  ['-g web -X db', 'w1,w2'],
  ['-w d1,z -X db', 'z'],
  ['-w z -g web', 'error: Do not specify both -w and -g'],
  ['-w z -X typo', expect.stringMatching(/^error: no group "typo" in /)],
  ['-F ./genders -g gpu', 'en3'],
  ['-F ./genders -g compute -x en1,n2', 'en3'],
  ['-F ./genders -g web -X spare', 'd1,w2'],
  ['-F ./genders -M dshgroup -g gpu', 'dsh-gpu'],
  ['-F ./genders -M genders,dshgroup -g web', 'error: no remote hosts specified'],
  ['-j 7', 's1,s2'],
  ['-j all -x s2', 's1,s4'],
  ['-j 8', 'error: squeue failed: slurm_load_jobs error: Invalid job id specified'],
  ['-P debug -P main', 's1,s2,s3,s4'],
  ['-P main -C gpu', 's1'],
  ['-w s[1-4] -C gpu,big', 's1,s2,s4'],
])('pdsh %s selects %s', async (line, expected) => {
  expect(await select(line)).toEqual(expected);
});

test.each([
  [{ PDSH_MISC_MODULES: 'dshgroup', PDSH_GENDERS_FILE: './genders' }, '-g gpu', 'dsh-gpu'],
  [{ SLURM_JOBID: '7' }, '', 's1,s2'],
  [{ SLURM_JOBID: '7' }, '-w z', 'z'],
  [{ SLURM_JOBID: '7', WCOLL: 'wcoll' }, '', 'listed'],
  [{ SLURM_JOBID: '8' }, '', 'error: no remote hosts specified'],
  [{ PBS_NODEFILE: 'nodefile' }, '', 't1,t2'],
  [{ PBS_NODEFILE: 'nodefile', SLURM_JOBID: '7' }, '-M torque', 't1,t2'],
])('%j pdsh %s selects %s', async (env, line, expected) => {
  expect(await select(line, env)).toBe(expected);
});

test('dsh groups are sorted, and a near miss of #include is warned of', async () => {
  const { stdout, stderr } = await run(['pdsh', '-g', 'A,B', '-q'], { cwd, env: { DSHGROUP_PATH: 'other' } });
  expect([lines(stdout).at(-1), stderr]).toEqual(['foo[0-3,10]', expect.stringContaining('warning')]);
});

test.each([
  [['-h'], 'target hosts in dsh group'],
  [['-w', 'a', '-l', 'u'.repeat(513), 'true'], 'exceeds max username length'],
  [['-w', `${'u'.repeat(513)}@a`, 'true'], 'exceeds max username length'],
])('%#: scripts find the words that they match', async (args, words) => {
  const { stdout, stderr } = await run(['pdsh', ...args]);
  expect(stdout + stderr).toContain(words);
});

describe.runIf(has('sandbox'))('with files in /etc', () => {
  const etc = {
    machines: 'm[1-2]\n',
    netgroup: 'rack (r1,,) (r2,-,dom) more\nmore (r3,,) (-,bob,) (,eve,)\n',
  };

  test.each([
    [etc, '-a', 'm1,m2'],
    [etc, '-g rack', 'r1,r2,r3'],
    [etc, '-g rack -X more', 'r1,r2'],
    [etc, '-M netgroup -g web', 'error: no netgroup "web"'],
    [{ ...etc, genders: 'g1 rack\n' }, '-a', 'g1'],
    [{ ...etc, genders: 'g1 rack\n' }, '-M machines -a', 'm1,m2'],
    [{ ...etc, genders: 'g1 rack\n' }, '-M netgroup -g rack', 'r1,r2,r3'],
  ])('%#: pdsh %s selects %s', async (files, line, expected) => {
    expect(await select(line, {}, (argv) => withEtc(files, argv))).toBe(expected);
  });
});
