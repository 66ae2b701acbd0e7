import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { quietly } from '../../support/errors.js';
import { userDirectory } from '../../support/local-user.js';
import { once } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';

// sshd forgets a penalty in far less.
const LIFE_MS = 60_000;

/** Why hosts were handed over in the last minute, a file for each. A note that is lost costs only one more connection. */
export class HandoverNotes {
  readonly #cache = userDirectory('XDG_CACHE_HOME', '.cache');
  readonly #directory = join(this.#cache, 'fansh', 'handovers');

  read(host: string): string | undefined {
    if (!this.#hasAny()) return undefined;
    const path = this.#pathOf(host);
    return quietly(() => (this.#isFresh(path) ? printableLine(readFileSync(path, 'utf8')) : undefined));
  }

  write(host: string, reason: string): void {
    quietly(() => {
      if (existsSync(dirname(this.#cache))) mkdirSync(this.#directory, { recursive: true, mode: 0o700 });
      writeFileSync(this.#pathOf(host), reason);
    });
  }

  readonly #hasAny = once(() => {
    const names = existsSync(this.#directory) ? quietly(() => readdirSync(this.#directory)) : [];
    // Every note is looked at, so that all stale ones are removed.
    const fresh = (names ?? []).filter((name) => quietly(() => this.#isFresh(join(this.#directory, name))));
    return fresh.length > 0;
  });

  /** A stale note is removed. */
  #isFresh(path: string): boolean {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats && Math.abs(Date.now() - stats.mtimeMs) < LIFE_MS) return true;
    if (stats) rmSync(path);
    return false;
  }

  #pathOf(host: string): string {
    return join(this.#directory, createHash('sha256').update(host).digest('hex'));
  }
}
