import { toText } from '../../support/byte-paths.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import type { Exit } from '../../transport/connection.js';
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

/** The files that one cause has struck. Only the first are named. */
interface Struck {
  readonly paths: string[];
  count: number;
}

/** What went wrong in one host's copy: every cause, each with the first files that it struck. */
export class Problems {
  readonly #byCause = new Map<string, Struck>();
  #isFileMissing = false;

  get isEmpty(): boolean {
    return this.#byCause.size === 0;
  }

  /** Takes `path: cause`, or a cause alone. */
  add(message: string, kind?: FileError['kind']): void {
    if (kind === 'missing') this.#isFileMissing = true;
    const at = message.lastIndexOf(': ');
    if (at < 0) {
      this.#struckBy(message);
      return;
    }
    const struck = this.#struckBy(message.slice(at + 2));
    struck.count++;
    if (struck.count <= MOST_NAMED) struck.paths.push(message.slice(0, at));
  }

  asExit(exitCode: number): Exit {
    const cause = this.#isFileMissing ? ({ kind: 'no-such-file' } as const) : undefined;
    return { exitCode, signal: null, error: String(this), cause };
  }

  toString(): string {
    const sentences = [...this.#byCause].map(([cause, struck]) => describe(cause, struck));
    return sentences.sort().join('; ');
  }

  #struckBy(cause: string): Struck {
    // A host may word every failure differently.
    const hasPlace = this.#byCause.has(cause) || this.#byCause.size < MOST_CAUSES;
    return remember(this.#byCause, hasPlace ? cause : 'further causes', () => ({ paths: [], count: 0 }));
  }
}

function describe(cause: string, { paths, count }: Struck): string {
  if (count === 0) return cause;
  const others = count > paths.length ? ` and ${count - paths.length} other files` : '';
  return `${paths.toSorted().join(', ')}${others}: ${cause}`;
}
