import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, quoted } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { findProgram } from '../../support/programs.js';
import { oneLine } from '../../support/shell-program.js';
import type { Engine, EngineSettings } from './engine.js';
import AS_A_LOGIN from './slurm-login.sh';
import { askSlurm, slurmEnvironment, surveyNodes } from './slurm-survey.js';

const CLEAN_UP_MS = 5000;
// Long enough for the nodes of our own last launch to come free.
const MOST_WAIT_SECONDS = 2;

// These come after the user's flags, and so win. No task's end or death may end the others.
const OURS =
  '--ntasks-per-node=1 --label --input=all --output=all --error=all --export=NONE --propagate=NONE --chdir=/ --mpi=none --kill-on-bad-exit=0 --wait=0 --no-kill --quiet';

export function slurmEngine({ options = [], job: given, topology, user }: EngineSettings): Engine {
  for (const program of ['srun', 'sinfo'])
    if (!findProgram(program)) throw new InputError(`Slurm's ${program} is not installed`);
  if (topology !== undefined) throw new InputError('a topology is for gateways, not for Slurm');
  if (user !== undefined && user !== localUser().name)
    throw new InputError(`Slurm runs commands as you, and cannot log in as ${user}`);
  const job = given ?? (process.env.SLURM_JOB_ID || process.env.SLURM_JOBID || undefined);
  if (job !== undefined && !/^\d+$/.test(job))
    throw new InputError(`${quoted(job)} is not the number of a job`);
  const isNew = job === undefined && localUser().uid !== 0;
  const wanted = options.flatMap((option) => /^(?:-p|--partition=)(.+)/.exec(option)?.[1]?.split(',') ?? []);
  return {
    name: 'slurm',
    startsAllAtOnce: true,
    async survey(all, _, signal) {
      const { refusals, partition } = await surveyNodes(
        all,
        { job, wanted: isNew ? wanted : undefined },
        signal,
      );
      const place = isNew
        ? [`--partition=${partition}`, `--immediate=${MOST_WAIT_SECONDS}`]
        : job
          ? [`--jobid=${job}`, '--overlap']
          : ['--no-allocate'];
      return {
        refusals,
        command({ hosts, script, id, directory }) {
          const list = join(directory, 'nodes');
          writeFileSync(list, `${hosts.join('\n')}\n`);
          const counts = [`--nodes=${hosts.length}`, `--ntasks=${hosts.length}`, `--nodelist=${list}`];
          // The first is there twice, in case the user's last flag swallows a word.
          const name = `--job-name=fansh-${id}`;
          return {
            program: 'srun',
            args: [
              ...options,
              name,
              name,
              ...place,
              ...counts,
              ...OURS.split(' '),
              '/bin/sh',
              '-c',
              `${oneLine(AS_A_LOGIN)}; ${script}`,
            ],
            env: slurmEnvironment(),
          };
        },
        cleanUp: (id) => (isNew || job ? cancel(`fansh-${id}`, job).catch(() => {}) : Promise.resolve()),
      };
    },
    complaint(line) {
      const [, host, why = ''] =
        /^srun: error: Task launch for \S+ failed on node (\S+): (.*)/.exec(line) ??
        /^srun: error: ([^\s:]+): task \d+: (.*)/.exec(line) ??
        [];
      return host === undefined ? undefined : { host, why };
    },
  };
}

/** Only the job or step of that name, which is ours. */
async function cancel(name: string, job: string | undefined): Promise<void> {
  const signal = AbortSignal.timeout(CLEAN_UP_MS);
  const rows = await askSlurm(
    'squeue',
    ['--noheader', '--format=%i|%j', ...(job ? ['--steps', `--jobs=${job}`] : [`--name=${name}`])],
    signal,
  );
  const ids = rows.flatMap(([id = '', own]) => (own === name && (!job || id.includes('.')) ? id : []));
  if (ids.length > 0) await askSlurm('scancel', ids, signal);
}
