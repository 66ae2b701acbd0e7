import { toText } from '../../support/byte-paths.js';
import { printableLine } from '../../support/printable.js';
import type { Output } from '../../transport/connection.js';
import type { FileError } from './file-system.js';

const LONGEST_MESSAGE = 8192;

/** Reads what a host's programs say during a copy. unpack.sh puts each problem between two NULs. */
export class UnpackReport implements Output {
  /** What came outside any problem: from sudo, say. */
  #other = '';
  /** Set between the two NULs. */
  #problem: string | undefined;

  constructor(private readonly onProblem: (message: string, kind?: FileError['kind']) => void) {}

  notice(): void {}

  write(stream: string, chunk: Buffer): undefined {
    if (stream !== 'stderr') return;
    const [first = '', ...afterEachNul] = chunk.toString('latin1').split('\0');
    this.#append(first);
    for (const text of afterEachNul) {
      this.#passNul();
      this.#append(text);
    }
  }

  /** The command as a whole has failed. What came outside any problem is the likely reason. */
  reportStatus(exitCode: number | null): void {
    const said = printableLine(toText(this.#other));
    if (said) this.#report(said);
    else this.onProblem(`the copy ended with status ${exitCode}`);
  }

  #append(text: string): void {
    if (this.#problem === undefined) this.#other = (this.#other + text).slice(0, LONGEST_MESSAGE);
    else this.#problem = (this.#problem + text).slice(0, LONGEST_MESSAGE);
  }

  #passNul(): void {
    if (this.#problem === undefined) {
      this.#problem = '';
      return;
    }
    this.#report(printableLine(toText(this.#problem.replace(/^\.\//, ''))));
    this.#problem = undefined;
  }

  /** A program's message ends with the cause, in the C library's words. */
  #report(message: string): void {
    this.onProblem(message, message.endsWith('No such file or directory') ? 'missing' : 'other');
  }
}
