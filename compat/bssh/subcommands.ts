import type { Console } from '../../src/cli/console.js';
import { TargetReader } from '../../src/inventory/targets.js';
import { checkSources, downloadJob, expandSources, filesAtOnce } from '../../src/jobs/copy/index.js';
import { InputError, UsageError } from '../../src/support/errors.js';
import { makeDirectory } from '../../src/support/make-directory.js';
import { printableLine } from '../../src/support/printable.js';
import { plural } from '../../src/views/style.js';
import { Cluster } from './cluster.js';
import { readConfig } from './config.js';
import { exitPolicy, NONE_REACHED, pingPolicy } from './exit-code.js';
import { clusterNames, SESSION } from './nodes.js';
import {
  allowOnly,
  COPY_OPTIONS,
  type Flags,
  HOST_OPTIONS,
  LOGIN_OPTIONS,
  OPTIONS,
  RUN_OPTIONS,
} from './options.js';

/** Checks a subcommand's flags, and returns its operands. */
export function operandsOf(
  flags: Flags,
  names: readonly string[],
  ...tables: Parameters<typeof allowOnly>[2][]
): string[] {
  const [name, ...operands] = flags.operands;
  allowOnly(flags, `does not go with ${name}`, ...tables);
  if (operands.length === names.length) return operands;
  throw new UsageError(
    names.length > 0
      ? `${name} needs ${names.join(' and ')}, and nothing else. Quote a pattern, so that your shell leaves it alone`
      : `${name} is a subcommand, and takes no operand. To run the hosts' own ${name}, put -- before it`,
  );
}

export async function list(flags: Flags, io: Console): Promise<number> {
  const { config, quiet, verbose } = OPTIONS;
  operandsOf(flags, [], { config, quiet, verbose });
  const warn = (message: string): void => io.warn(message);
  const reader = new TargetReader(readConfig(flags, warn), warn);
  const clusters = clusterNames(reader).map((name) => {
    const nodes = name === SESSION ? reader.group('backendai') : reader.usableNodes(name);
    return `${printableLine(name)} (${plural(nodes.length, 'node')})\n${nodes.map((node) => `  ${node.name}\n`).join('')}`;
  });
  await io.stdout.write(clusters.length > 0 ? clusters : 'No clusters configured\n');
  return 0;
}

export async function ping(flags: Flags, io: Console): Promise<number> {
  operandsOf(flags, [], HOST_OPTIONS, LOGIN_OPTIONS, RUN_OPTIONS);
  try {
    const cluster = new Cluster(flags, io);
    return await cluster.perform(pingPolicy(flags), async (fleet, call) =>
      cluster.report(await fleet.connect(call), io.stdout),
    );
  } catch (error) {
    if (!(error instanceof InputError) || error instanceof UsageError) throw error;
    io.warn(error.message);
    return NONE_REACHED;
  }
}

const pathsOf = (flags: Flags): string[] =>
  operandsOf(flags, ['SOURCE', 'DESTINATION'], HOST_OPTIONS, LOGIN_OPTIONS, RUN_OPTIONS, COPY_OPTIONS);

export async function upload(flags: Flags, io: Console): Promise<number> {
  const [source = '', destination = ''] = pathsOf(flags);
  checkSources((await expandSources([source])).get(source) ?? [source], flags.has('recursive'));
  const cluster = new Cluster(flags, io);
  return cluster.perform(exitPolicy(flags), async (fleet, { timeoutMs = 0, ...call }) => {
    const parents = destination.endsWith('/');
    return cluster.report(
      await fleet.upload(source, destination, { ...call, timeoutMs, parents }),
      io.stdout,
    );
  });
}

export function download(flags: Flags, io: Console): Promise<number> {
  const [source = '', destination = ''] = pathsOf(flags);
  const cluster = new Cluster(flags, io);
  // `a` with `b_c` and `a_b` with `c` would both make `a_b_c`.
  const prefixes = cluster.filePrefixes();
  const taken = new Set(prefixes);
  const clash = prefixes.find((prefix) =>
    [...prefix.matchAll(/_/g)].some(({ index }) => taken.has(prefix.slice(0, index))),
  );
  if (clash)
    throw new UsageError(
      `the files of ${clash} could get the names of another host's; download from it apart`,
    );
  return cluster.perform(exitPolicy(flags), async (fleet, { timeoutMs = 0, ...call }) => {
    fleet.need('download', 'a download');
    makeDirectory(destination);
    const job = downloadJob(
      ({ index }) => ({ sources: [source], destination, prefix: `${prefixes[index]}_` }),
      {
        recursive: flags.has('recursive'),
        preserve: false,
        takesGrowth: true,
      },
    );
    return cluster.report(await fleet.perform(job, { ...call, timeoutMs }, filesAtOnce()), io.stdout);
  });
}
