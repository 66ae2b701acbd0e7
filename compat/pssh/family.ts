import { refuseEscapedBytes } from '../../src/cli/arguments.js';
import type { Command } from '../../src/cli/command.js';
import type { Console } from '../../src/cli/console.js';
import { helpText, usageLines } from '../../src/cli/help.js';
import { type Manual, SIGNAL_ENVIRONMENT, TRANSPORT_ENVIRONMENT } from '../../src/cli/manual.js';
import { OptionError, type OptionTable, type ParsedOptions, parseOptions } from '../../src/cli/options.js';
import { askSecret } from '../../src/cli/prompt.js';
import { withStatusLine } from '../../src/cli/status-line.js';
import type { Job } from '../../src/executor/job.js';
import type { Sink } from '../../src/executor/sink.js';
import { NEVER_SIGNALS } from '../../src/executor/stop.js';
import { type BaseCall, BaseFleet } from '../../src/fleet/base-fleet.js';
import { distinctNames } from '../../src/hosts/target.js';
import { CannotCopy } from '../../src/jobs/copy/sources.js';
import { hostFiles } from '../../src/output/host-files.js';
import { Tally } from '../../src/output/tally.js';
import type { InputError } from '../../src/support/errors.js';
import { UsageError } from '../../src/support/errors.js';
import type { StreamName } from '../../src/transport/connection.js';
import { describeRoute, SshConnector, type SshOptions } from '../../src/transport/ssh-connector.js';
import type { ExitPolicy } from './exit-code.js';
import { type PsshTarget, readTargets, requireHosts, UnreadableHostFile, withDefaultUser } from './hosts.js';
import { type FAMILY_OPTIONS, type FamilyOptions, integer } from './options.js';
import { reportSink } from './report.js';

export interface Run {
  readonly targets: readonly PsshTarget[];
  readonly connector: SshConnector<PsshTarget>;
  readonly onBytes: (bytes: number) => void;
}

/** What one tool does with its hosts. */
export interface PsshAction {
  readonly sshArguments: (target: PsshTarget) => readonly string[];
  /** Made once the hosts are known and the password has been asked for. */
  job(run: Run): Job<PsshTarget> | Promise<Job<PsshTarget>>;
  readonly showsProgress?: boolean;
  readonly inline?: readonly StreamName[];
  readonly sinks?: readonly Sink<PsshTarget>[];
  readonly descriptors?: number;
}

export interface Tool<Name extends string> {
  readonly manual: Omit<Manual, 'exitStatus' | 'options'>;
  readonly options: OptionTable<Name | keyof typeof FAMILY_OPTIONS>;
  readonly exit: ExitPolicy;
  readonly defaultTimeoutSeconds?: number;
  /** Its operands go into a remote command, so they need not be UTF-8. */
  readonly takesCommand?: boolean;
  /** Checks the operands. It touches nothing yet. */
  prepare(options: ParsedOptions<Name | keyof typeof FAMILY_OPTIONS>, io: Console): PsshAction;
}

const STANDS_IN_FOR = '2.3.5';
const PASSWORD_WARNING =
  'Warning: do not enter your password if anyone else has superuser\nprivileges or access to your account.\n';

/** Everything that the tools of the pssh family share. */
export function familyCommand<Name extends string>(tool: Tool<Name>): Command {
  const environment = [...(tool.manual.environment ?? []), ...TRANSPORT_ENVIRONMENT, ...SIGNAL_ENVIRONMENT];
  const manual: Manual = { ...tool.manual, options: tool.options, environment, exitStatus: tool.exit.manual };
  return {
    manual,
    takesAnyBytes: tool.takesCommand,
    async main(argv, io) {
      const options = parseOptions(tool.options, argv, { abbreviations: true });
      refuseEscapedBytes(options.given.map(({ value }) => value));
      if (options.has('help') || options.has('version')) {
        await io.stdout.write(options.has('help') ? helpText(manual, io.name) : `${STANDS_IN_FOR}\n`);
        return 0;
      }
      const fanout = integer(options.find('par'));
      if (fanout !== undefined && fanout < 1) throw new UsageError('option -p: must be at least 1');
      const timeoutMs =
        1000 * Math.max(0, integer(options.find('timeout')) ?? tool.defaultTimeoutSeconds ?? 0);
      const work = tool.prepare(options, io);
      requireHosts(options);
      const targets = withDefaultUser(readTargets(options, io), options);
      const connector = new SshConnector(await sshOptions(work, targets.length, options, io));
      const fleet = new BaseFleet(targets, {
        connector,
        parallel: fanout,
        noticesAsOutput: true,
        signalsOn: NEVER_SIGNALS,
        onWarning: (message) => io.warn(message),
      });
      try {
        const tally = new Tally(targets.length);
        const job = await work.job({ targets, connector, onBytes: tally.addBytes });
        const report = reportSink(io, {
          onFreshLine: Boolean(work.sinks?.length),
          inline: work.inline ?? [],
          headers: !options.has('noHeaders'),
        });
        const call: BaseCall<PsshTarget> = {
          hostTimeoutMs: timeoutMs,
          sinks: [...fileSinks(targets, options), ...(work.sinks ?? []), report, tally],
          descriptors: work.descriptors,
          signal: io.cancellation.signal,
        };
        const start = () => fleet.execute(job, call);
        const running = work.showsProgress ? withStatusLine(io, () => String(tally), start) : start();
        return tool.exit.code(await running);
      } finally {
        await fleet.close();
      }
    },
    reportError: (error, io) => reportError(error, manual, io),
  };
}

async function sshOptions(
  work: PsshAction,
  hostCount: number,
  options: FamilyOptions,
  io: Console,
): Promise<SshOptions<PsshTarget>> {
  if (options.has('askpass')) await io.stdout.write(PASSWORD_WARNING);
  return {
    password: options.has('askpass') ? await askSecret('Password: ') : undefined,
    sshArguments: ({ target }) => work.sshArguments(target),
    environment: ({ target, index }) => ({
      PSSH_HOST: target.host,
      PSSH_NODENUM: String(index),
      PSSH_NUMNODES: String(hostCount),
      // Without -A, ssh must fail and not open a password window for each host.
      SSH_ASKPASS_REQUIRE: 'never',
    }),
    onRoute: ({ target }, route) => {
      if (options.has('verbose')) io.warn(describeRoute(target.name, route));
    },
  };
}

function fileSinks(targets: readonly PsshTarget[], options: FamilyOptions): Sink[] {
  const directories = { stdout: options.last('outdir'), stderr: options.last('errdir') };
  if (!directories.stdout && !directories.stderr) return [];
  return hostFiles(directories, distinctNames(targets.map(({ name }) => name)), options.has('fileAppend'));
}

function reportError(error: InputError, manual: Manual, io: Console): number {
  if (error instanceof UsageError) {
    const usage = usageLines({ ...manual, usage: manual.usage.slice(0, 1) }, io.name);
    void io.stderr.write(`${usage}\n${io.name}: error: ${usageMessage(error)}\n`);
    return 2;
  }
  if (error instanceof UnreadableHostFile) void io.stderr.write(`${error.message}\n`);
  else io.warn(error.message);
  return error instanceof CannotCopy ? 4 : 1;
}

function usageMessage(error: UsageError): string {
  if (!(error instanceof OptionError)) return error.message;
  return {
    unknown: `no such option: ${error.flag}`,
    ambiguous: `ambiguous option: ${error.flag} (${error.candidates.join(', ')}?)`,
    'needs a value': `${error.flag} option requires 1 argument`,
    'takes no value': `${error.flag} option does not take a value`,
  }[error.problem];
}
