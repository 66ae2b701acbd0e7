// A copy for engines, which carry only a command and one input for all hosts. The input is unpack.sh, and then what it unpacks.
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { toBytes } from '../../support/byte-paths.js';
import { remember } from '../../support/memo.js';
import { commandLine, shellQuote } from '../../support/programs.js';
import { codeLines } from '../../support/shell-program.js';
import { commandJob } from '../command.js';
import type { CopyOptions } from './copy-job.js';
import type { FileError } from './file-system.js';
import { packed } from './pack.js';
import { Problems } from './problems.js';
import { withVariables } from './remote-variables.js';
import type { Paths } from './sources.js';
import UNPACK from './unpack.sh';
import { UnpackReport } from './unpack-report.js';

type SpreadOptions<T extends Target> = Partial<
  Pick<CopyOptions<T>, 'parents' | 'preserve' | 'specialBits' | 'expandsVariables' | 'onBytes' | 'onProblem'>
>;

/** `paths` has an entry for each host, all with the same sources. */
export function spreadJob<T extends Target>(paths: readonly Paths[], options: SpreadOptions<T>): Job<T> {
  const sources = paths[0]?.sources.map(toBytes) ?? [];
  const program = Buffer.from(`${codeLines(UNPACK).join('\n')}\n`);
  const switches = Object.entries({
    several: sources.length > 1,
    parents: options.parents,
    preserve: options.preserve,
  })
    .map(([name, isOn]) => `${name}=${isOn ? 'y' : ''}`)
    .join(' ');
  const commands = new Map<string, string[]>();
  const commandFor = (destination = ''): string[] =>
    remember(commands, destination, () => {
      const to = destinationWord(destination, options.expandsVariables);
      const unpack = `eval "$(dd bs=${program.length} count=1 2>/dev/null)"; echo the copy was cut short >&2; exit 1`;
      return [commandLine(['sh', '-c', `set -u; to=${to} ${switches}; set +u; ${unpack}`])];
    });
  // The sources' own problems are found as the input is made, before any host starts, and hold for every host.
  const unsent = new Map<string, FileError['kind']>();
  const job = commandJob<T>({
    command: ({ index }) => commandFor(paths[index]?.destination),
    async *input() {
      yield program;
      yield* packed(sources, { ...options, onProblem: (message, kind) => unsent.set(message, kind) });
    },
  });
  return async (task) => {
    const problems = new Problems();
    const onProblem = (message: string, kind?: FileError['kind']): void => {
      problems.add(message, kind);
      options.onProblem?.(message, task);
    };
    const report = new UnpackReport(onProblem);
    const exit = await job({ ...task, output: report });
    for (const [message, kind] of unsent) onProblem(message, kind);
    if (exit.error) onProblem(exit.error);
    else if (exit.exitCode !== 0) report.reportStatus(exit.exitCode);
    return problems.isEmpty ? exit : problems.asExit(exit.exitCode || 1);
  };
}

/** A word for `sh`, in which a leading `~user/` is left for the shell to expand. */
function destinationWord(destination: string, expandsVariables: boolean | undefined): string {
  const [, home = '', rest = ''] = /^(~[\w.][\w.-]*(?:\/|$))?(.*)$/s.exec(destination) ?? [];
  if (!rest) return home;
  return home + (expandsVariables ? withVariables(rest) : shellQuote(rest));
}
