// One node that srun cannot use costs all the others their launch, so each is looked at first.
import { setMaxListeners } from 'node:events';
import pMap from 'p-map';
import { describeError } from '../../../support/errors.js';
import { remember } from '../../../support/memo.js';
import { connectTcp, isLocalShortage } from '../../../support/tcp.js';
import { Controller, type SlurmConfig, type SlurmNode } from './controller.js';
import { placeInJob } from './existing-job.js';
import { placeOutsideJob } from './new-job.js';
import type { Place, Verdict } from './placement.js';
import type { SlurmRequest } from './request.js';

export interface Group extends Place {
  readonly hosts: string[];
}

interface Findings {
  readonly config: SlurmConfig;
  readonly groups: readonly Group[];
  readonly refusals: Map<string, string>;
  readonly delays: Map<string, string>;
}

const PROBE_MS = 3000;
const PROBES_AT_ONCE = 256;

export async function surveyNodes(
  hosts: readonly string[],
  request: SlurmRequest,
  signal: AbortSignal,
): Promise<Findings> {
  setMaxListeners(0, signal);
  const slurm = new Controller(request.env, signal);
  const [config, nodes] = await Promise.all([slurm.config(), slurm.nodes(new Set(hosts))]);
  const placement = await (request.job
    ? placeInJob(request.job, request, slurm)
    : placeOutsideJob(nodes, request, config, slurm));
  const judge = async (node: SlurmNode): Promise<[string, Verdict]> => {
    const verdict = placement(node);
    return [node.name, ('flags' in verdict && (await knock(node, config, signal))) || verdict];
  };
  const verdicts = new Map(await pMap(nodes, judge, { concurrency: PROBES_AT_ONCE, signal }));
  const groups = new Map<string, Group>();
  const refusals = new Map();
  const delays = new Map();
  for (const host of hosts) {
    const verdict = verdicts.get(host) ?? { refusal: 'Slurm has no such node' };
    if ('refusal' in verdict) refusals.set(host, verdict.refusal);
    else if ('delay' in verdict) delays.set(host, verdict.delay);
    else
      remember(groups, verdict.isAlone ? host : verdict.flags.join(' '), () => ({
        ...verdict,
        hosts: [],
      })).hosts.push(host);
  }
  return { config, groups: [...groups.values()], refusals, delays };
}

/** The node may have died since Slurm last asked. */
function knock(
  { address, port }: SlurmNode,
  config: SlurmConfig,
  signal: AbortSignal,
): Promise<Verdict | undefined> {
  return connectTcp(address, port ?? config.slurmdPort, PROBE_MS, signal).then(
    (socket) => void socket.destroy(),
    (error: unknown) =>
      isLocalShortage(error) ? undefined : { refusal: `its slurmd does not answer: ${describeError(error)}` },
  );
}
