import { expand } from '../../hosts/expand.js';
import { InputError } from '../../support/errors.js';
import { runHelper } from '../../support/helper-programs.js';
import { printableLine } from '../../support/printable.js';
import { findProgram } from '../../support/programs.js';

export function hasSlurm(): boolean {
  return findProgram('squeue') !== undefined && findProgram('sinfo') !== undefined;
}

export class UnknownJob extends InputError {}

async function ask(
  program: 'squeue' | 'sinfo',
  args: readonly string[],
  variables = process.env,
): Promise<string[][]> {
  if (!findProgram(program)) throw new InputError(`Slurm's ${program} is not installed`);
  // Variables such as SQUEUE_USERS and SINFO_PARTITION would silently narrow the answer.
  const env = Object.fromEntries(
    Object.entries(variables).filter(([name]) => !/^S(?:QUEUE|INFO)_/.test(name)),
  );
  const { ok, stdout, stderr } = await runHelper(program, ['--noheader', '--all', ...args], { env });
  const Failure = stderr.includes('Invalid job id') ? UnknownJob : InputError;
  if (!ok) throw new Failure(`${program} failed: ${printableLine(stderr)}`);
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => line.trim().split(/\s+/));
}

/**
 * The nodes of running jobs. An id may be `all`, or name a part, as in `19_1` and `19+1`. As for pdsh, a number is a job's
 * own id: an array shares its number with its last task, and a heterogeneous job with its first component.
 */
export async function slurmJobNodes(
  ids: readonly string[],
  variables?: NodeJS.ProcessEnv,
): Promise<string[]> {
  const isAll = ids.includes('all');
  const jobs = isAll ? [] : [`--jobs=${ids.join()}`];
  const rows = await ask('squeue', ['--states=RUNNING', '--format=%A %i %N', ...jobs], variables);
  return rows.flatMap(([id = '', name = '', nodes = '']) =>
    isAll || ids.includes(id) || ids.includes(name) ? expand(nodes) : [],
  );
}

export async function slurmPartitionNodes(partitions: readonly string[]): Promise<string[]> {
  const rows = await ask('sinfo', ['--format=%R %N']);
  return rows.flatMap(([partition = '', nodes = '']) =>
    partitions.includes(partition) ? expand(nodes) : [],
  );
}

/** The nodes that have any of the features. */
export async function slurmFeatureNodes(features: readonly string[]): Promise<string[]> {
  const rows = await ask('sinfo', ['--Node', '--format=%N %f']);
  return rows.flatMap(([node = '', own = '']) =>
    own.split(',').some((name) => features.includes(name)) ? expand(node) : [],
  );
}
