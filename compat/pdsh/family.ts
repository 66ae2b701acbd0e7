import { refuseEscapedBytes } from '../../src/cli/arguments.js';
import type { Command } from '../../src/cli/command.js';
import type { Console } from '../../src/cli/console.js';
import { type Manual, SIGNAL_ENVIRONMENT, TRANSPORT_ENVIRONMENT } from '../../src/cli/manual.js';
import { OptionError, type OptionTable, type ParsedOptions, parseOptions } from '../../src/cli/options.js';
import type { Cluster } from './cluster.js';
import { modulesText, settingsText, usageText, versionText } from './information.js';
import { labeller } from './labels.js';
import { NoSuchModule, say } from './messages.js';
import { NodeReader } from './nodes.js';
import { FAMILY_ENVIRONMENT, FAMILY_FILES, type FAMILY_OPTIONS, type FamilyOptions } from './options.js';
import { selectNodes } from './selection.js';
import { type RcmdType, rcmdType, readSettings } from './settings.js';

/** What one tool does with its cluster. */
export interface PdshAction {
  /** Its own section of the `-q` report. */
  readonly settingsLines: readonly string[];
  readonly remotePath?: string | undefined;
  run(cluster: Cluster): Promise<number>;
}

export interface Tool<Name extends string> {
  readonly manual: Omit<Manual, 'options' | 'files'>;
  readonly options: OptionTable<Name | keyof typeof FAMILY_OPTIONS>;
  readonly rcmdTypes: readonly RcmdType[];
  /** Its operands go into a remote command, so they need not be UTF-8. */
  readonly takesCommand?: boolean;
  /** What `-q` prints, if not pdsh's report. */
  readonly queryText?: ((cluster: Cluster) => string) | undefined;
  prepare(options: ParsedOptions<Name | keyof typeof FAMILY_OPTIONS>): PdshAction;
}

/** Everything that the tools of the pdsh family share. */
export function familyCommand<Name extends string>(tool: Tool<Name>): Command {
  const { rcmdTypes } = tool;
  const environment = [
    ...(tool.manual.environment ?? []),
    ...FAMILY_ENVIRONMENT,
    ...TRANSPORT_ENVIRONMENT,
    ...SIGNAL_ENVIRONMENT,
  ];
  const manual: Manual = { ...tool.manual, options: tool.options, environment, files: FAMILY_FILES };
  return {
    manual,
    takesAnyBytes: tool.takesCommand,
    async main(argv, io) {
      const options = parseOptions(tool.options, argv);
      refuseEscapedBytes(options.given.map(({ value }) => value));
      if (options.has('help')) {
        await io.stderr.write(usageText(manual, rcmdTypes));
        return 1;
      }
      if (options.has('version') || options.has('listModules')) {
        const textOf = options.has('version') ? versionText : modulesText;
        await io.stdout.write(textOf(rcmdTypes));
        return 0;
      }
      const cluster = await readCluster(options, rcmdTypes, io);
      const work = tool.prepare(options);
      if (!options.has('query') && !options.has('queryExpanded')) return work.run(cluster);
      await io.stdout.write(
        tool.queryText?.(cluster) ??
          settingsText(cluster, work.settingsLines, work.remotePath, options.has('queryExpanded')),
      );
      return 0;
    },
    reportError(error, io) {
      if (error instanceof OptionError) {
        const problem = error.problem === 'unknown' ? 'invalid option' : 'option requires an argument';
        void io.stderr.write(
          `${io.name}: ${problem} -- '${error.flag.charAt(1)}'\n${usageText(manual, rcmdTypes)}`,
        );
      } else if (error instanceof NoSuchModule) void io.stderr.write(`${error.message}\n`);
      else say(io, error.message);
      return 1;
    },
  };
}

async function readCluster(
  options: FamilyOptions,
  rcmdTypes: readonly RcmdType[],
  io: Console,
): Promise<Cluster> {
  const settings = readSettings(options, rcmdTypes);
  const reader = new NodeReader((message) => say(io, message), settings.rcmd);
  const nodes = await selectNodes(options, reader);
  for (const { rcmd } of nodes) if (rcmd) rcmdType(rcmd, rcmdTypes);
  return { nodes, settings, io, label: labeller(nodes, options.has('keepDomain')) };
}
