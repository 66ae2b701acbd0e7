import {
  hasSlurm,
  slurmFeatureNodes,
  slurmJobNodes,
  slurmPartitionNodes,
  UnknownJob,
} from '../../src/inventory/groups/slurm.js';
import { distinct, preferred, sorted } from './groups.js';
import type { NodeReader, RcmdTarget } from './nodes.js';
import { type FamilyOptions, items } from './options.js';
import type { Filter } from './target-list.js';

/** The nodes of `-j` and `-P`. */
export async function slurmNodes(
  options: FamilyOptions,
  reader: NodeReader,
): Promise<RcmdTarget[] | undefined> {
  if (!options.has('jobs') && !options.has('partitions')) return undefined;
  const jobs = items(options, 'jobs');
  const partitions = items(options, 'partitions');
  const hosts = [
    ...(jobs.length > 0 ? await slurmJobNodes(jobs) : []),
    ...(partitions.length > 0 ? await slurmPartitionNodes(partitions) : []),
  ];
  return sorted(reader.read(hosts.join()));
}

export async function featureFilter(options: FamilyOptions): Promise<Filter> {
  const hosts = new Set(await slurmFeatureNodes(items(options, 'features')));
  return ({ host }) => hosts.has(host);
}

/** The nodes of the batch job that we run in, if any. A stale job id selects nothing. */
export async function currentJobNodes(options: FamilyOptions, reader: NodeReader): Promise<RcmdTarget[]> {
  const { PBS_NODEFILE } = process.env;
  const jobId = process.env.SLURM_JOBID || process.env.SLURM_JOB_ID;
  const torqueFirst = preferred(options, ['slurm', 'torque']) === 'torque';
  if (jobId && hasSlurm() && !(torqueFirst && PBS_NODEFILE)) {
    // On another cluster, our job's number would be somebody else's.
    const hosts = await slurmJobNodes([jobId], { ...process.env, SLURM_CLUSTERS: undefined }).catch(
      (error: unknown) => {
        if (error instanceof UnknownJob) return [];
        throw error;
      },
    );
    return sorted(reader.read(hosts.join()));
  }
  // Torque lists a node once for each of its cores.
  return PBS_NODEFILE ? distinct(reader.readFile(PBS_NODEFILE)) : [];
}
