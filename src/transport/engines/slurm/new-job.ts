// Outside any job. A new one gets all its nodes or none, so only those that are free now may be part of it.
import { describeError } from '../../../support/errors.js';
import { localUser } from '../../../support/local-user.js';
import { remember } from '../../../support/memo.js';
import type { Controller, Partition, Reservation, SlurmConfig, SlurmNode } from './controller.js';
import { NO_JOB, type Placement, type Verdict } from './placement.js';
import type { SlurmRequest } from './request.js';

// Unless told otherwise, srun asks for all of a node's memory.
const USUAL_MEGABYTES = 512;
const UNUSABLE = /^(?:drain|fail|not_responding|invalid_reg|power(?:ed|ing)?_|reboot_)/;

export async function placeOutsideJob(
  nodes: readonly SlurmNode[],
  request: SlurmRequest,
  config: SlurmConfig,
  slurm: Controller,
): Promise<Placement> {
  const isRoot = localUser().uid === 0 && !request.needsJob;
  const [reservations, partitions] = await Promise.all([
    isRoot && !request.reservations ? [] : slurm.reservations(),
    isRoot ? [] : slurm.partitions(),
  ]);
  const unwanted = (node: SlurmNode): Verdict | undefined => notAskedFor(node, request, reservations);
  if (isRoot) return (node) => unwanted(node) ?? NO_JOB;

  const megabytesOn = ({ totalMegabytes }: SlurmNode): number =>
    config.countsMemory && !request.statesMemory
      ? Math.min(USUAL_MEGABYTES, Math.ceil(totalMegabytes / 2))
      : 0;
  const flagsFor = (node: SlurmNode, { name }: Partition): string[] => [
    `--partition=${name}`,
    ...(request.reservations ? [`--reservation=${request.reservations}`] : []),
    ...(megabytesOn(node) ? [`--mem=${megabytesOn(node)}M`] : []),
  ];
  const verdicts = new Map<SlurmNode, Verdict>();
  const trials = new Map<Partition, Promise<string | undefined>>();
  const ranked = inOrderOfChoice(partitions, nodes, request.partitions);
  const inFirstOpenPartition = async (node: SlurmNode): Promise<Verdict> => {
    let refusal: string | undefined;
    for (const partition of ranked.filter(({ name }) => node.partitions.includes(name))) {
      const flags = flagsFor(node, partition);
      const why = await remember(trials, partition, () => whyClosed(partition, flags, request, slurm));
      if (!why) return { flags, job: 'new' };
      refusal ??= `the partition ${partition.name} takes no such job of yours: ${why}`;
    }
    return { refusal: refusal ?? 'the node is in no partition' };
  };
  for (const node of nodes) {
    const obstacle = unwanted(node) ?? notFree(node, megabytesOn(node), request, reservations);
    verdicts.set(node, obstacle ?? (await inFirstOpenPartition(node)));
  }
  return (node) => verdicts.get(node) as Verdict;
}

function notAskedFor(
  node: SlurmNode,
  { partitions, reservations: names }: SlurmRequest,
  reservations: readonly Reservation[],
): Verdict | undefined {
  if (partitions && !partitions.some((name) => node.partitions.includes(name)))
    return { refusal: `the node is not in the partition ${partitions}` };
  const admits = ({ name, nodes, confines }: Reservation): boolean =>
    names?.includes(name) === true && (nodes.has(node.name) || !confines);
  return names && !reservations.some(admits)
    ? { refusal: `the node is not in the reservation ${names}` }
    : undefined;
}

function notFree(
  { name, state: [base = '', ...flags], freeMegabytes }: SlurmNode,
  megabytes: number,
  request: SlurmRequest,
  reservations: readonly Reservation[],
): Verdict | undefined {
  const busy = (what: string): Verdict => ({
    refusal: `the node is ${what}, so a new job would have to wait`,
  });
  const unusable = flags.find((flag) => UNUSABLE.test(flag));
  if (unusable) return busy(unusable === 'drain' ? 'drained' : unusable.replaceAll('_', ' '));
  const reservation = reservations.find(({ nodes, excludesOthers }) => excludesOthers && nodes.has(name));
  if (reservation && !request.reservations) return busy(`in the reservation ${reservation.name}`);
  if (flags.includes('completing'))
    return { delay: 'the node was still in the Prolog or Epilog of an earlier job' };
  if (base !== 'idle' && base !== 'mixed') return busy(base);
  if (freeMegabytes < megabytes)
    return {
      refusal: `other jobs leave the node only ${freeMegabytes} MB, and we ask for ${megabytes}; --via-option=--mem=SIZE asks for less`,
    };
  return undefined;
}

/** Those that the user named, in that order. Or else the default one, as for srun; then those with most nodes; hidden ones last. */
function inOrderOfChoice(
  partitions: readonly Partition[],
  nodes: readonly SlurmNode[],
  named: readonly string[] | undefined,
): Partition[] {
  if (named) return named.flatMap((name) => partitions.filter((each) => each.name === name));
  const rank = ({ name, isDefault, isHidden }: Partition): number => {
    if (isDefault) return 2;
    const share = nodes.filter((node) => node.partitions.includes(name)).length / nodes.length;
    return isHidden ? share - 1 : share;
  };
  return partitions
    .map((partition) => [partition, rank(partition)] as const)
    .sort(([, left], [, right]) => right - left)
    .map(([partition]) => partition);
}

/** Groups, accounts, QOS and the site's own plugins all have a say, so Slurm is asked. */
async function whyClosed(
  { state, minNodes }: Partition,
  flags: readonly string[],
  request: SlurmRequest,
  slurm: Controller,
): Promise<string | undefined> {
  if (state !== 'up') return `it is ${state}`;
  // The first is there twice, in case the user's last flag swallows a word.
  const trial = ['--test-only', '--test-only', `--nodes=${Math.max(1, minNodes)}`];
  return slurm
    .ask('srun', [...request.flags, ...trial, ...flags, 'true'])
    .then(() => undefined, describeError);
}
