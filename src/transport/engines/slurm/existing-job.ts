// Steps in a job that is running.
import { expand } from '../../../hosts/expand.js';
import { localUser } from '../../../support/local-user.js';
import { Unreachable } from '../../connection.js';
import type { Controller } from './controller.js';
import { NO_JOB, type Place, type Placement } from './placement.js';
import type { SlurmRequest } from './request.js';

export async function placeInJob(job: string, request: SlurmRequest, slurm: Controller): Promise<Placement> {
  // The number of an array or of a heterogeneous job brings all its parts. Each has an id of its own, and a name such as 19_1.
  const rows = await slurm.queue('--states=RUNNING', '--format=%A|%i|%U|%N', `--jobs=${job}`);
  const parts = rows.filter(([id, name]) => id === job || name === job || name?.startsWith(`${job}+`));
  if (parts.length === 0) {
    const task = rows.find(([, name]) => name?.startsWith(`${job}_`))?.[1];
    throw new Unreachable(
      task ? `${job} is a job array; name one task, such as ${task}` : `job ${job} is not running`,
    );
  }
  const places = new Map<string, Place>();
  for (const part of parts.reverse())
    for (const [node, place] of await placesInPart(part, request, slurm)) places.set(node, place);
  return ({ name }) => places.get(name) ?? { refusal: `the node is not in job ${job}` };
}

/** The part is a row of squeue's answer. */
async function placesInPart(
  [id = '', name = '', owner, nodes = '']: readonly string[],
  request: SlurmRequest,
  slurm: Controller,
): Promise<[string, Place][]> {
  // Slurm lets not even root start a step of its own in a user's job.
  const isBeside = localUser().uid === 0 && owner !== '0' && !request.needsJob;
  if (isBeside) return expand(nodes).map((node) => [node, NO_JOB]);
  const [, leader = id, component] = /^(\d+)\+(\d+)$/.exec(name) ?? [];
  const flags = [`--jobid=${leader}`, ...(component ? [`--het-group=${component}`] : []), '--overlap'];
  const gpus = request.statesGpus ? new Map<string, number>() : await sharedGpus(id, slurm);
  // Slurm takes a count for each node only if all nodes of the job have that many, and spreads a total as it likes.
  const isEven = new Set(gpus.values()).size === 1;
  return expand(nodes).map((node) => {
    const count = gpus.get(node) ?? 0;
    if (count === 0) return [node, { flags, job: { id }, isAlone: false }];
    const wanted = isEven ? `--gres=gpu:${count}` : `--gpus=${count}`;
    return [node, { flags: [...flags, wanted], job: { id }, isAlone: !isEven }];
  });
}

/** How many GPUs the job has on each node. Empty if it asked for them by the node, since only then a step gets them all. */
async function sharedGpus(id: string, slurm: Controller): Promise<Map<string, number>> {
  const shown = (await slurm.ask('scontrol', ['--details', 'show', 'job', id])).join('\n');
  const own = shown.split(/^JobId=/m).find((part) => part.startsWith(`${id} `)) ?? '';
  const counts = new Map<string, number>();
  if (!/^ +TresPer(?:Task|Job|Socket)=.*gpu/m.test(own)) return counts;
  for (const [, nodes = '', gres = ''] of own.matchAll(/^ +Nodes=(\S+) CPU_IDs=.* GRES=(\S*)/gm)) {
    // Such as gpu:a100:2(IDX:0,3),gpu:v100:1(IDX:1)
    const count = [...gres.matchAll(/(?:^|,)gpu:(?:[^:(]+:)?(\d+)\(/g)].reduce(
      (sum, [, some]) => sum + Number(some),
      0,
    );
    for (const node of expand(nodes)) counts.set(node, count);
  }
  return counts;
}
