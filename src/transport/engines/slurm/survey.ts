// One node that srun cannot use costs all the others their launch, so each is looked at first.
import { setMaxListeners } from 'node:events';
import pMap from 'p-map';
import { expand } from '../../hosts/expand.js';
import { describeError } from '../../support/errors.js';
import { runHelper } from '../../support/helper-programs.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import { connectTcp, isLocalShortage } from '../../support/tcp.js';
import { Unreachable } from '../connection.js';

interface SlurmNode {
  readonly address: string;
  readonly port: number;
  readonly state: string;
  /** The default one has a star. */
  readonly partitions: string[];
}

export interface Allocation {
  readonly job: string | undefined;
  /** For a new allocation: the partitions that were asked for, if any. */
  readonly wanted: readonly string[] | undefined;
}

const PROBE_MS = 3000;
const PROBES_AT_ONCE = 256;

/** Our own job's variables would change the count and place of tasks, and others would narrow sinfo's answer. */
export function slurmEnvironment(): NodeJS.ProcessEnv {
  const isKept = (name: string): boolean =>
    /^SLURM_(?:CONF|CONF_SERVER|JWT|ACCOUNT|QOS)$/.test(name) ||
    !/^(?:SLURM|SLURMD|SRUN|SQUEUE|SINFO|SCANCEL)_/.test(name);
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => isKept(name)));
}

export async function askSlurm(
  program: string,
  args: readonly string[],
  signal: AbortSignal,
): Promise<string[][]> {
  const { ok, stdout, stderr } = await runHelper(program, args, { env: slurmEnvironment(), signal });
  if (!ok) throw new Unreachable(`${program}: ${printableLine(stderr.trim().split('\n').at(-1) ?? '')}`);
  return stdout.split('\n').flatMap((line) => (line ? [line.split('|')] : []));
}

async function listNodes(signal: AbortSignal): Promise<Map<string, SlurmNode>> {
  const format = '--Format=NodeList:|,NodeAddr:|,Port:|,StateLong:|,Partition:';
  const nodes = new Map<string, SlurmNode>();
  for (const [name = '', address = '', port, state = '', partition = ''] of await askSlurm(
    'sinfo',
    ['--noheader', '--all', '--Node', format],
    signal,
  ))
    remember(nodes, name, () => ({ address, port: Number(port), state, partitions: [] })).partitions.push(
      partition.trim(),
    );
  return nodes;
}

async function nodesOfJob(job: string, signal: AbortSignal): Promise<Set<string>> {
  const rows = await askSlurm(
    'squeue',
    ['--noheader', '--all', '--states=RUNNING', '--format=%N', `--jobs=${job}`],
    signal,
  );
  if (rows.length !== 1)
    throw new Unreachable(rows.length > 1 ? `${job} is several jobs; name one` : `job ${job} is not running`);
  return new Set(expand(rows[0]?.[0] ?? ''));
}

/** The partition that holds most of the nodes, and among equals the default one. */
function bestPartition(nodes: readonly SlurmNode[], wanted: readonly string[]): string | undefined {
  const counts = new Map<string, number>();
  for (const { partitions } of nodes)
    for (const name of partitions) counts.set(name, (counts.get(name) ?? Number(name.endsWith('*')) / 2) + 1);
  return [...counts]
    .filter(([name]) => wanted.length === 0 || wanted.includes(name.replace('*', '')))
    .sort(([, left], [, right]) => right - left)[0]?.[0];
}

/** Why each host cannot take part, and the partition for a new allocation. */
export async function surveyNodes(
  hosts: readonly string[],
  { job, wanted }: Allocation,
  signal: AbortSignal,
): Promise<{ refusals: Map<string, string>; partition: string | undefined }> {
  const [nodes, inJob] = await Promise.all([
    listNodes(signal),
    job === undefined ? undefined : nodesOfJob(job, signal),
  ]);
  const partition =
    wanted &&
    bestPartition(
      hosts.flatMap((host) => nodes.get(host) ?? []),
      wanted,
    );
  const refusalOf = async (host: string): Promise<string | undefined> => {
    const node = nodes.get(host);
    if (!node) return 'Slurm has no such node';
    if (inJob && !inJob.has(host)) return `the node is not in job ${job}`;
    if (wanted && !node.partitions.includes(partition ?? ''))
      return `the node is not in the partition ${partition?.replace('*', '') ?? wanted}`;
    if (wanted && !/^(?:idle|mixed|completing|reserved)[-+]?$/.test(node.state))
      return `the node is ${node.state}, so a new job would have to wait`;
    // It may have died since Slurm last asked.
    return connectTcp(node.address, node.port, PROBE_MS, signal).then(
      (socket) => void socket.destroy(),
      (error: unknown) =>
        isLocalShortage(error) ? undefined : `its slurmd does not answer: ${describeError(error)}`,
    );
  };
  setMaxListeners(0, signal);
  const whys = await pMap(hosts, refusalOf, { concurrency: PROBES_AT_ONCE, signal });
  return {
    refusals: new Map(hosts.flatMap((host, at) => (whys[at] ? [[host, whys[at]] as const] : []))),
    partition: partition?.replace('*', ''),
  };
}
