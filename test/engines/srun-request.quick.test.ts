import { afterEach, expect, test, vi } from 'vitest';
import { slurmEngine } from '../../src/transport/engines/slurm/engine.js';
import { readRequest } from '../../src/transport/engines/slurm/request.js';
import { scratch } from '../lab/scratch.js';

afterEach(() => vi.unstubAllEnvs());

/** `line` has srun's options, and NAME=VALUE for its variables. */
function read(line, job) {
  const words = line.split(' ').filter(Boolean);
  for (const word of words) if (/^[A-Z]/.test(word)) vi.stubEnv(...word.split('='));
  return readRequest(
    words.filter((word) => word.startsWith('-')),
    job,
  );
}

test.each([
  ['-N2', 'one task on each host'],
  ['--exclude=a', 'one task on each host'],
  ['SLURM_NTASKS=4', 'SLURM_NTASKS cannot be passed to srun'],
  ['--output=f', 'carries the input and output'],
  ['SLURM_JOB_ID=7 SLURM_STDOUTMODE=f', 'carries the input and output'],
  ['SRUN_OUTPUT=f', 'carries the input and output'],
  ['SLURM_JOB_ID=7 SRUN_ERROR=f', 'carries the input and output'],
  ['-Jmine', 'by its name'],
  ['--jobid=7', 'use --job'],
  ['--kill-on-bad-exit', 'use --fail-fast'],
  ['-I5', 'use --connect-timeout'],
  ['--part=debug', 'may stand for --partition'],
  ['-QN2', 'by itself'],
  ['--partition', 'needs its value'],
  ['SLURM_JOB_ID=7 --account=other', 'is for a new job, but this runs in job 7'],
  ['SLURM_CLUSTERS=one,two', 'name one cluster'],
  ['-Mall', 'name one cluster'],
  ['SLURM_UMASK=x', 'must be octal'],
  ['SLURM_JOB_ID=7,8', 'not the number of a job'],
])('%s is refused', (line, why) => {
  expect(() => read(line)).toThrow(why);
});

test.each([
  ['', { needsJob: false, exported: 'NONE', statesMemory: false }],
  ['SLURM_PARTITION=one -ptwo,three', { partitions: ['two', 'three'], flags: [], needsJob: false }],
  ['SLURM_EXPORT_ENV=A SRUN_EXPORT_ENV=B SLURM_KILL_BAD_EXIT=0', { exported: 'B' }],
  ['--mem-per-cpu=1G', { statesMemory: true, flags: ['--mem-per-cpu=1G'], needsJob: true }],
  ['SLURM_MEM_PER_NODE=9', { statesMemory: true, needsJob: true }],
  ['--comment=x', { needsJob: true }],
  ['SLURM_ACCOUNT=ours --mpi=pmix', { env: { SLURM_ACCOUNT: 'ours' }, needsJob: false }],
])('%j is read', (line, expected) => {
  expect(read(line)).toMatchObject(expected);
});

test("in a job, the variables that describe it do not shape our step, and none narrows Slurm's answers", () => {
  const { env } = read(
    'SLURM_JOB_ID=7 SLURM_NTASKS=9 SLURM_MEM_PER_CPU=1 SQUEUE_USERS=x SLURM_TASK_PROLOG=p',
  );
  expect(Object.keys(env).filter((name) => /^S(?:LURM|QUEUE)_/.test(name) && env[name])).toEqual([
    'SLURM_TASK_PROLOG',
  ]);
});

test('the engine refuses what is not for it', () => {
  vi.stubEnv('PATH', scratch({ srun: '#!' }));
  expect(() => slurmEngine({})).toThrow('scontrol is not installed');
  vi.stubEnv('PATH', scratch({ srun: '#!', scontrol: '#!' }));
  expect(() => slurmEngine({ topology: 't' })).toThrow('a topology is for gateways');
});
