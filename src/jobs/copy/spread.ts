// A copy for engines, which carry only a command and one input for all hosts. The input is unpack.sh, and then what it unpacks.
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { toBytes, toText } from '../../support/byte-paths.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import { commandLine, shellQuote } from '../../support/programs.js';
import { codeLines } from '../../support/shell-program.js';
import type { Output } from '../../transport/connection.js';
import { commandJob } from '../command.js';
import type { CopyOptions } from './copy-job.js';
import { packed } from './pack.js';
import { Problems } from './problems.js';
import { withVariables } from './remote-variables.js';
import type { Paths } from './sources.js';
import UNPACK from './unpack.sh';

type SpreadOptions<T extends Target> = Partial<
  Pick<CopyOptions<T>, 'parents' | 'preserve' | 'specialBits' | 'expandsVariables' | 'onBytes' | 'onProblem'>
>;

const LONGEST_MESSAGE = 8192;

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
      const [, home = '', rest = ''] = /^(~[\w.][\w.-]*(?:\/|$))?(.*)$/s.exec(destination) ?? [];
      const to = home + (rest && (options.expandsVariables ? withVariables : shellQuote)(rest));
      const unpack = `eval "$(dd bs=${program.length} count=1 2>/dev/null)"; echo the copy was cut short >&2; exit 1`;
      return [commandLine(['sh', '-c', `set -u; to=${to} ${switches}; set +u; ${unpack}`])];
    });
  // They are found as the input is made, before any host starts, and hold for every host.
  const unsent = new Set<string>();
  const job = commandJob<T>({
    command: ({ index }) => commandFor(paths[index]?.destination),
    async *input() {
      yield program;
      yield* packed(sources, { ...options, onProblem: (message) => unsent.add(message) });
    },
  });
  return async (task) => {
    const problems = new Problems();
    let isMissing = false;
    const onProblem = (message: string): void => {
      isMissing ||= message.endsWith('No such file or directory');
      problems.add(message);
      options.onProblem?.(message, task);
    };
    const report = new UnpackReport(onProblem);
    const exit = await job({ ...task, output: report });
    for (const message of unsent) onProblem(message);
    if (exit.exitCode !== 0 || exit.error)
      onProblem(exit.error ?? (report.otherText || `the copy ended with status ${exit.exitCode}`));
    if (problems.isEmpty) return exit;
    const cause = isMissing ? ({ kind: 'no-such-file' } as const) : undefined;
    return { exitCode: exit.exitCode || 1, signal: null, error: String(problems), cause };
  };
}

/** What a host says during a copy. unpack.sh puts each problem between two NULs. */
class UnpackReport implements Output {
  #other = '';
  #problem: string | undefined;

  constructor(private readonly onProblem: (message: string) => void) {}

  /** From sudo, say. */
  get otherText(): string {
    return printableLine(toText(this.#other));
  }

  notice(): void {}

  write(stream: string, chunk: Buffer): undefined {
    if (stream !== 'stderr') return;
    for (const [at, text] of chunk.toString('latin1').split('\0').entries()) {
      if (at > 0) {
        if (this.#problem !== undefined)
          this.onProblem(printableLine(toText(this.#problem.replace(/^\.\//, ''))));
        this.#problem = this.#problem === undefined ? '' : undefined;
      }
      if (this.#problem === undefined) this.#other = (this.#other + text).slice(0, LONGEST_MESSAGE);
      else this.#problem = (this.#problem + text).slice(0, LONGEST_MESSAGE);
    }
  }
}
