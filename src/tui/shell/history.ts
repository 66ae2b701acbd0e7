import { appendFileSync, chmodSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { userDirectory } from '../../support/local-user.js';
import { readAtMost } from '../../support/text-file.js';

const MOST_LINES = 1000;

/** The lines typed, in a file that only the user can read. Where there can be no such file, there is no history. */
export class History {
  readonly #path: string;
  /** The newest first. */
  readonly lines: string[] = [];

  constructor(path = join(userDirectory('XDG_STATE_HOME', '.local/state'), 'fansh/history')) {
    this.#path = path;
    this.#attempt(() => {
      // The user may name /dev/null, whose mode is not ours to change.
      if (!statSync(this.#path).isFile()) return;
      const saved = readAtMost(this.#path).toString().split('\n').filter(Boolean);
      this.lines.push(...saved.slice(-MOST_LINES).reverse());
      chmodSync(this.#path, 0o600);
      if (saved.length > 2 * MOST_LINES)
        writeFileSync(this.#path, `${saved.slice(-MOST_LINES).join('\n')}\n`);
    });
  }

  add(line: string): void {
    // As in shells, a leading space keeps a line out.
    if (!/^\S/.test(line) || line === this.lines[0]) return;
    this.lines.unshift(line);
    this.#attempt(() => {
      mkdirSync(dirname(this.#path), { recursive: true, mode: 0o700 });
      appendFileSync(this.#path, `${line}\n`, { mode: 0o600 });
    });
  }

  #attempt(operation: () => void): void {
    try {
      operation();
    } catch {
      // The shell is of use without it.
    }
  }
}
