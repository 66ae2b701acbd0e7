import type { Command } from '../../src/cli/command.js';
import { type Manual, TRANSPORT_ENVIRONMENT } from '../../src/cli/manual.js';
import { OptionError, type OptionTable, type ParsedOptions, parseOptions } from '../../src/cli/options.js';
import type { Cluster } from './cluster.js';
import { modulesText, settingsText, usageText, versionText } from './information.js';
import { labeller } from './labels.js';
import { NoSuchModule, say } from './messages.js';
import { FAMILY_ENVIRONMENT, FAMILY_FILES, type FAMILY_OPTIONS } from './options.js';
import { selectNodes } from './selection.js';
import { type RcmdType, rcmdType, readSettings } from './settings.js';

/** What one tool does with its cluster. */
export interface Work {
  /** Its own section of the `-q` report. */
  readonly settingsLines: readonly string[];
  readonly remotePath?: string | undefined;
  run(cluster: Cluster): Promise<number>;
}

export interface Tool<Name extends string> {
  readonly manual: Omit<Manual, 'options' | 'files'>;
  readonly options: OptionTable<Name | keyof typeof FAMILY_OPTIONS>;
  readonly rcmdTypes: readonly RcmdType[];
  prepare(options: ParsedOptions<Name | keyof typeof FAMILY_OPTIONS>): Work;
}

/** Everything that the tools of the pdsh family share. */
export function familyCommand<Name extends string>(tool: Tool<Name>): Command {
  const { rcmdTypes } = tool;
  const environment = [...(tool.manual.environment ?? []), ...FAMILY_ENVIRONMENT, ...TRANSPORT_ENVIRONMENT];
  const manual: Manual = { ...tool.manual, options: tool.options, environment, files: FAMILY_FILES };
  return {
    manual,
    async main(argv, io) {
      const options = parseOptions(tool.options, argv);
      if (options.has('help')) {
        await io.stderr.write(usageText(manual, rcmdTypes));
        return 1;
      }
      if (options.has('version') || options.has('listModules')) {
        await io.stdout.write((options.has('version') ? versionText : modulesText)(rcmdTypes));
        return 0;
      }
      const settings = readSettings(options, rcmdTypes);
      const nodes = await selectNodes(options, (message) => say(io, message));
      for (const { rcmd } of nodes) if (rcmd) rcmdType(rcmd, rcmdTypes);
      const cluster = { nodes, settings, io, label: labeller(nodes, options.has('keepDomain')) };
      const work = tool.prepare(options);
      if (!options.has('query') && !options.has('queryExpanded')) return work.run(cluster);
      await io.stdout.write(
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
