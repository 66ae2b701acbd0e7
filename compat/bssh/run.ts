import type { Console } from '../../src/cli/console.js';
import { oneOf } from '../../src/cli/options.js';
import { askSecret } from '../../src/cli/prompt.js';
import type { Job } from '../../src/executor/job.js';
import type { Sink } from '../../src/executor/sink.js';
import type { Report } from '../../src/executor/status.js';
import { inLiveView } from '../../src/fansh/shared/present.js';
import type { Fleet } from '../../src/fleet/fleet.js';
import { type Node, namedHost } from '../../src/inventory/node.js';
import { answeringSudoJob } from '../../src/jobs/sudo/answering.js';
import { labelledLines } from '../../src/output/labelled-lines.js';
import { UsageError } from '../../src/support/errors.js';
import { Cluster } from './cluster.js';
import { exitPolicy } from './exit-code.js';
import { KEYMAP } from './keymap.js';
import { REMEDIES } from './login.js';
import { mainRank } from './nodes.js';
import {
  allowOnly,
  COMMAND_OPTIONS,
  type Flags,
  HOST_OPTIONS,
  LOGIN_OPTIONS,
  RUN_OPTIONS,
} from './options.js';
import { OutputFiles } from './output-files.js';
import { Outputs } from './report.js';

const USUAL_TIMEOUT_MS = 300_000;

/** Starts the run, with these further sinks. */
type Start = (...sinks: Sink[]) => Promise<Report[]>;

interface Shown {
  readonly cluster: Cluster;
  readonly flags: Flags;
  readonly io: Console;
  readonly names: readonly string[];
}

/** A host's name, or all of its target where two would share that. */
function labelsOf(nodes: readonly Node[]): string[] {
  const hosts = nodes.map(namedHost);
  return new Set(hosts).size === hosts.length ? hosts : nodes.map(({ name }) => name);
}

/** Secrets must not reach the programs that we start, nor the hosts by `SendEnv`. */
export function takeSudoPassword(): string | undefined {
  const password = process.env.BSSH_SUDO_PASSWORD;
  delete process.env.BSSH_SUDO_PASSWORD;
  return password || undefined;
}

export async function runCommand(
  flags: Flags,
  io: Console,
  sudoPassword: string | undefined,
): Promise<number> {
  allowOnly(
    flags,
    'needs one destination, in place of -H or -C',
    HOST_OPTIONS,
    LOGIN_OPTIONS,
    RUN_OPTIONS,
    COMMAND_OPTIONS,
  );
  const command = flags.operands.join(' ');
  if (!command.trim()) throw new UsageError('say what to run, or give the subcommand interactive');
  oneOf(flags, 'sudoPassword', 'noTerminal');
  const cluster = new Cluster(flags, io);
  const { nodes } = cluster;
  const directory = flags.last('outputDirectory');
  if (directory === '') throw new UsageError('--output-dir needs the name of a directory');
  const streams = flags.has('stream') || (flags.has('noPrefix') && directory === undefined);
  const shown: Shown = { cluster, flags, io, names: labelsOf(nodes) };
  let files: OutputFiles | undefined;

  const code = await cluster.perform(exitPolicy(flags, mainRank(nodes)), async (fleet, call) => {
    const job = flags.has('sudoPassword') ? await sudoJob(fleet, command, sudoPassword) : undefined;
    if (directory !== undefined) files = outputFiles(cluster, directory, command);
    const start: Start = (...more) => {
      const sinks = [...call.sinks, ...(files ? [files] : []), ...more];
      const all = { ...call, usualTimeoutMs: USUAL_TIMEOUT_MS, sinks };
      return job ? fleet.perform(job, all) : fleet.run(command, { ...all, pty: flags.has('terminal') });
    };
    return streams || files
      ? runUngathered(shown, start, streams, files)
      : runGathered(shown, start, command);
  });
  if (files?.problem) io.warn(files.problem);
  return code || Number(Boolean(files?.problem));
}

async function sudoJob(fleet: Fleet, command: string, known: string | undefined): Promise<Job> {
  fleet.need('sudoPassword');
  const password = known ?? (await askSecret('Password for sudo: '));
  return answeringSudoJob(command, password);
}

function outputFiles(cluster: Cluster, directory: string, command: string): OutputFiles {
  const prefixes = cluster.filePrefixes();
  return new OutputFiles(directory, command, (index) => {
    const node = cluster.nodes[index] as Node;
    return { prefix: prefixes[index] ?? '', host: namedHost(node), user: cluster.logins.loginOf(node).user };
  });
}

/** Holds the hosts' output for the report, and shows the live view where it can. */
async function runGathered(
  { cluster, flags, io, names }: Shown,
  start: Start,
  title: string,
): Promise<readonly Report[]> {
  const outputs = new Outputs();
  const look = { title, names, io, keymap: KEYMAP, remedies: REMEDIES };
  const mayWatch = !process.env.CI && !flags.has('quiet');
  const watched = mayWatch ? await inLiveView(look, (view) => start(outputs, view)) : undefined;
  const results = watched ?? (await start(outputs));
  return cluster.report(results, io.stdout, outputs.byHost);
}

/** The hosts' output goes to a stream, to files, or to both. */
async function runUngathered(
  { cluster, flags, io, names }: Shown,
  start: Start,
  streams: boolean,
  files: OutputFiles | undefined,
): Promise<readonly Report[]> {
  const { stdout, stderr } = io;
  const labelOf = (index: number): string => (flags.has('noPrefix') ? '' : `[${names[index]}] `);
  const lines = labelledLines({ stdout, stderr, label: ({ index }) => labelOf(index), endLines: true });
  const results = await (streams ? start(lines) : start());
  // A stream's stdout holds only what the hosts printed.
  const outlet = streams ? stderr : stdout;
  files?.finish(results);
  if (files && !flags.has('quiet')) {
    for (const index of results.keys())
      for (const path of files.saved[index] ?? []) void outlet.writeLines(`${labelOf(index)}Saved ${path}\n`);
  }
  return cluster.report(results, outlet, [], ({ outcome }) => outcome !== 'succeeded');
}
