import { InputError } from '../../../support/errors.js';
import { localUser } from '../../../support/local-user.js';
import { findProgram } from '../../../support/programs.js';
import type { Engine, EngineSettings } from '../engine.js';
import { readRequest } from './request.js';
import { SlurmRoute } from './route.js';
import { surveyNodes } from './survey.js';

// From a cgroup, from srun, and from OverMemoryKill.
const OUT_OF_MEMORY = /Detected \d+ oom.kill event|^Out Of Memory|exceeded (?:virtual )?memory limit/;

export function slurmEngine({ options = [], job, topology, user }: EngineSettings): Engine {
  for (const program of ['srun', 'scontrol'])
    if (!findProgram(program)) throw new InputError(`Slurm's ${program} is not installed`);
  if (topology !== undefined) throw new InputError('a topology is for gateways, not for Slurm');
  if (user !== undefined && user !== localUser().name)
    throw new InputError(`Slurm runs commands as you, and cannot log in as ${user}`);
  const request = readRequest(options, job);
  return {
    name: 'slurm',
    startsAllAtOnce: true,
    async survey(hosts, _, signal) {
      const { config, groups, refusals, delays } = await surveyNodes(hosts, request, signal);
      return { refusals, delays, routes: groups.map((group) => new SlurmRoute(group, request, config)) };
    },
    complaint(line) {
      const [, host, why = ''] =
        /^srun: error: Task launch for \S+ failed on node (\S+): (.*)/.exec(line) ??
        /^srun: error: ([^\s:]+): task \d+: (.*)/.exec(line) ??
        [];
      if (host === undefined) return undefined;
      // srun has a limit of its own, 20 s on most clusters.
      const isLate = why.startsWith('Socket timed out');
      return { host, why: isLate ? `${why}: the node is still in its Prolog, or its slurmd hangs` : why };
    },
    killIn: (text) =>
      OUT_OF_MEMORY.test(text)
        ? `killed for using more memory than the job has${request.job ? '' : '; --via-option=--mem=SIZE asks for more'}`
        : undefined,
  };
}
