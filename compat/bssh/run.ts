import type { Console } from '../../src/cli/console.js';
import { oneOf } from '../../src/cli/options.js';
import { askSecret } from '../../src/cli/prompt.js';
import type { Sink } from '../../src/executor/sink.js';
import type { Report } from '../../src/executor/status.js';
import { inLiveView } from '../../src/fansh/shared/present.js';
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
  const { nodes, logins } = cluster;
  const directory = flags.last('outputDirectory');
  if (directory === '') throw new UsageError('--output-dir needs the name of a directory');
  const streams = flags.has('stream') || (flags.has('noPrefix') && directory === undefined);
  const names = labelsOf(nodes);
  const labelOf = (index: number): string => (flags.has('noPrefix') ? '' : `[${names[index]}] `);
  let files: OutputFiles | undefined;

  const code = await cluster.perform(exitPolicy(flags, mainRank(nodes)), async (fleet, call) => {
    if (flags.has('sudoPassword')) fleet.needSsh('a password for sudo');
    const job = flags.has('sudoPassword')
      ? answeringSudoJob(command, sudoPassword ?? (await askSecret('Password for sudo: ')))
      : undefined;
    const prefixes = cluster.filePrefixes();
    if (directory !== undefined)
      files = new OutputFiles(directory, command, (index) => ({
        prefix: prefixes[index] ?? '',
        host: namedHost(nodes[index] as Node),
        user: logins.loginOf(nodes[index] as Node).user,
      }));
    const start = (...more: Sink[]): Promise<Report[]> => {
      const all = { ...call, usualTimeoutMs: USUAL_TIMEOUT_MS, sinks: [...(files ? [files] : []), ...more] };
      return job ? fleet.perform(job, all) : fleet.run(command, { ...all, pty: flags.has('terminal') });
    };
    if (!streams && !files) {
      const outputs = new Outputs();
      const look = { title: command, names, io, keymap: KEYMAP, remedies: REMEDIES };
      const watched =
        !process.env.CI && !flags.has('quiet') && (await inLiveView(look, (view) => start(outputs, view)));
      return cluster.report(watched || (await start(outputs)), io.stdout, outputs.byHost);
    }
    const { stdout, stderr } = io;
    const lines = labelledLines({ stdout, stderr, label: ({ index }) => labelOf(index), endLines: true });
    const results = await (streams ? start(lines) : start());
    // A stream's stdout holds only what the hosts printed.
    const outlet = streams ? stderr : stdout;
    files?.finish(results);
    for (const index of flags.has('quiet') ? [] : results.keys())
      for (const path of files?.saved[index] ?? [])
        void outlet.writeLines(`${labelOf(index)}Saved ${path}\n`);
    return cluster.report(results, outlet, [], ({ outcome }) => outcome !== 'succeeded');
  });
  if (files?.problem) io.warn(files.problem);
  return code || Number(Boolean(files?.problem));
}
