import { toText } from '../../support/byte-paths.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import { FileError } from './file-system.js';

const MOST_NAMED = 3;
const MOST_CAUSES = 50;

/** A FileError that already names its file. */
export class Problem extends FileError {
  constructor(path: string, cause: string, kind?: FileError['kind']) {
    super(`${printableLine(toText(path))}: ${cause}`, kind);
  }
}

export function about<Value>(path: string, operation: Promise<Value>): Promise<Value> {
  return operation.catch((error: unknown) => {
    throw error instanceof FileError ? new Problem(path, error.message, error.kind) : error;
  });
}

/** What went wrong in one host's copy: every cause, each with the first files that it struck. */
export class Problems {
  readonly #byCause = new Map<string, { paths: string[]; count: number }>();

  get isEmpty(): boolean {
    return this.#byCause.size === 0;
  }

  /** Takes `path: cause`. */
  add(message: string): void {
    const at = message.lastIndexOf(': ');
    const cause = message.slice(at < 0 ? 0 : at + 2);
    // A host may word every failure differently.
    const isNew = !this.#byCause.has(cause) && this.#byCause.size >= MOST_CAUSES;
    const struck = remember(this.#byCause, isNew ? 'further causes' : cause, () => ({ paths: [], count: 0 }));
    if (at >= 0 && struck.count++ < MOST_NAMED) struck.paths.push(message.slice(0, at));
  }

  toString(): string {
    return [...this.#byCause]
      .map(([cause, { paths, count }]) => {
        const others = count > paths.length ? ` and ${count - paths.length} other files` : '';
        return count > 0 ? `${paths.sort().join(', ')}${others}: ${cause}` : cause;
      })
      .sort()
      .join('; ');
  }
}
