// What the user asks of srun, by its options and by its variables. Each is passed on, obeyed by us, or refused.
import { resolve } from 'node:path';
import { InputError, quoted } from '../../../support/errors.js';
import { printableLine } from '../../../support/printable.js';

export interface SlurmRequest {
  /** The job to run in, such as `19`, `19+1` or `19_1`. */
  readonly job: string | undefined;
  /** The options that srun gets as they are. */
  readonly flags: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly partitions: readonly string[] | undefined;
  readonly reservations: readonly string[] | undefined;
  readonly directory: string | undefined;
  /** The value of `--export`. */
  readonly exported: string;
  readonly umask: string;
  readonly statesMemory: boolean;
  readonly statesGpus: boolean;
  /** srun would ignore some of it under `--no-allocate`. */
  readonly needsJob: boolean;
}

interface Option {
  readonly long: string;
  readonly short?: string;
  readonly variables?: readonly string[];
}

/** `long/s VARIABLE...`, where a variable without SRUN_ has SLURM_ before it. */
function table(...entries: string[]): Option[] {
  return entries.map((entry) => {
    const [names = '', ...variables] = entry.split(' ');
    const [long = '', short = ''] = names.split('/');
    return { long, short, variables: variables.map((name) => name.replace(/^(?!SRUN_)/, 'SLURM_')) };
  });
}

/** A variable that srun reads. In a job most others only describe that job, and would change the count and place of tasks. */
const READ_IN_A_JOB =
  /^(?:SRUN_(?:EXPORT_ENV|CONTAINER|INPUT|OUTPUT|ERROR)|SLURM_(?:CONF|CONF_SERVER|JWT|CLUSTERS|EXPORT_ENV|REMOTE_CWD|WORKING_DIR|MPI_TYPE|TIMELIMIT|STEP_GRES|ACCTG_FREQ|THREADS|(?:TASK_)?(?:PRO|EPI)LOG|STD(?:IN|OUT|ERR)MODE|KILL_BAD_EXIT|WAIT|IMMEDIATE|BCAST|UNBUFFEREDIO|SPANK_\w+))$/;

const REFUSED = {
  'fansh runs one task on each host that you name': table(
    'nodes/N NNODES JOB_NUM_NODES',
    'ntasks/n NTASKS NPROCS',
    'ntasks-per-node NTASKS_PER_NODE',
    'tasks-per-node',
    'nodelist/w',
    'nodefile/F',
    'exclude/x',
    'relative/r',
    'no-allocate/Z',
    'preserve-env/E',
    'multi-prog',
    'bcast BCAST',
  ),
  'fansh carries the input and output itself': table(
    'input/i STDINMODE SRUN_INPUT',
    'output/o STDOUTMODE SRUN_OUTPUT',
    'error/e STDERRMODE SRUN_ERROR',
    'unbuffered/u UNBUFFEREDIO',
    'verbose/v DEBUG',
    'pty',
  ),
  'fansh finds its own job by its name': table('job-name/J JOB_NAME'),
  'use --job': table('jobid', 'het-group'),
  'use --fail-fast': table('kill-on-bad-exit/K KILL_BAD_EXIT'),
  'use --timeout': table('wait/W WAIT'),
  'use --connect-timeout': table('immediate/I IMMEDIATE'),
  'use --dry-run': table('test-only'),
};

const OBEYED = table(
  'partition/p PARTITION',
  'reservation RESERVATION',
  'clusters/M CLUSTERS',
  'chdir/D REMOTE_CWD WORKING_DIR',
  'export SRUN_EXPORT_ENV EXPORT_ENV',
);
const MEMORY = table('mem MEM_PER_NODE', 'mem-per-cpu MEM_PER_CPU', 'mem-per-gpu MEM_PER_GPU');
const GPUS = table(
  'gres GRES STEP_GRES',
  'gpus/G GPUS',
  'gpus-per-node GPUS_PER_NODE',
  'gpus-per-task GPUS_PER_TASK',
);
const LIMITS = table('constraint/C CONSTRAINT', 'time/t TIMELIMIT', 'exclusive EXCLUSIVE');
const FOR_A_NEW_JOB = table(
  ...'partition/p reservation account/A qos/q wckey licenses/L nice begin/b dependency/d'.split(' '),
);
const FOR_ANY_TASK = table(
  ...'chdir/D export mpi propagate task-prolog task-epilog prolog epilog label/l quiet/Q overlap'.split(' '),
);
const KNOWN = [...Object.values(REFUSED), OBEYED, MEMORY, GPUS, LIMITS, FOR_A_NEW_JOB, FOR_ANY_TASK].flat();

interface Given {
  readonly word: string;
  readonly long: string;
  readonly value: string | undefined;
}

function parse(word: string): Given {
  const [, long, value] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
  if (long === undefined) {
    // After a flag with no value, srun reads the rest of the word as more flags.
    if (/^-[hlHOQsVX]./.test(word)) throw new InputError(`give each flag of ${quoted(word)} by itself`);
    const known = KNOWN.find(({ short }) => short === word[1]);
    return { word, long: known?.long ?? '', value: word.slice(2) || undefined };
  }
  const longer = KNOWN.find((option) => option.long.startsWith(long));
  if (longer && !KNOWN.some((option) => option.long === long))
    throw new InputError(`spell out ${quoted(word)}, which may stand for --${longer.long}`);
  return { word, long, value };
}

export function readRequest(words: readonly string[], givenJob: string | undefined): SlurmRequest {
  const ownJob = process.env.SLURM_JOB_ID || process.env.SLURM_JOBID || undefined;
  const job = givenJob ?? ownJob;
  if (job !== undefined && !/^\d+(?:[+_]\d+)?$/.test(job))
    throw new InputError(`${quoted(job)} is not the number of a job`);
  const env = environmentFor(ownJob !== undefined);
  const given = words.map(parse);
  const isIn = (options: readonly Option[], { long }: Given): boolean =>
    options.some((option) => option.long === long);
  const flagOf = (options: readonly Option[]): Given | undefined =>
    given.findLast((each) => isIn(options, each));
  const variableOf = (options: readonly Option[]): string | undefined =>
    options.flatMap(({ variables = [] }) => variables).find((name) => env[name]);
  const isAsked = (options: readonly Option[]): boolean => Boolean(flagOf(options) ?? variableOf(options));
  const valueFor = (long: string): string | undefined => {
    const option = OBEYED.filter((each) => each.long === long);
    const flag = flagOf(option);
    if (flag && !flag.value)
      throw new InputError(`${flag.word} needs its value in the same word: --${long}=VALUE`);
    return flag?.value ?? env[variableOf(option) ?? ''];
  };

  for (const [why, options] of Object.entries(REFUSED)) {
    const variable = variableOf(options);
    const what = flagOf(options)?.word ?? (variable && env[variable] !== '0' && variable);
    if (what) throw new InputError(`${printableLine(what)} cannot be passed to srun: ${why}`);
  }
  const misplaced = job && flagOf(FOR_A_NEW_JOB);
  if (misplaced)
    throw new InputError(`${quoted(misplaced.word)} is for a new job, but this runs in job ${job}`);
  const cluster = valueFor('clusters');
  const directory = valueFor('chdir');
  refuseSeveralClusters(cluster);
  const umask = umaskIn(env);
  return {
    job,
    flags: given.filter((each) => !isIn(OBEYED, each)).map(({ word }) => word),
    // All of Slurm's commands read this one.
    env: { ...env, SLURM_CLUSTERS: cluster },
    partitions: valueFor('partition')?.split(','),
    reservations: valueFor('reservation')?.split(','),
    directory: directory && resolve(directory),
    exported: valueFor('export') ?? 'NONE',
    umask,
    statesMemory: isAsked(MEMORY),
    statesGpus: isAsked(GPUS),
    needsJob:
      cluster !== undefined ||
      isAsked([...MEMORY, ...GPUS, ...LIMITS]) ||
      given.some((each) => !isIn([...OBEYED, ...FOR_ANY_TASK], each)),
  };
}

function environmentFor(isInJob: boolean): NodeJS.ProcessEnv {
  const isKept = (name: string): boolean => {
    // These variables would narrow the answers to our questions.
    if (/^S(?:QUEUE|CANCEL|CONTROL)_/.test(name)) return false;
    return !isInJob || !/^S(?:LURMD?|RUN)_/.test(name) || READ_IN_A_JOB.test(name);
  };
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => isKept(name)));
}

function refuseSeveralClusters(cluster: string | undefined): void {
  if (cluster === 'all' || cluster?.includes(','))
    throw new InputError(`name one cluster, not ${quoted(cluster)}: each may have a node of the same name`);
}

function umaskIn({ SLURM_UMASK: umask = '022' }: NodeJS.ProcessEnv): string {
  if (!/^[0-7]{1,4}$/.test(umask)) throw new InputError(`SLURM_UMASK must be octal, not ${quoted(umask)}`);
  return umask;
}
