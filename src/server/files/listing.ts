import { closeSync, constants, type Dir, lstatSync, opendirSync, openSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { quietly } from '../../support/errors.js';
import type { Guard } from './guard.js';
import { O_PATH, type Place, type Tree, through } from './tree.js';

export interface Listed {
  readonly name: string;
  readonly stats: Stats;
}

/** An open directory, which is read only as far as it is asked for. What may not be looked at is not listed. */
export class Listing {
  readonly #fd: number;
  readonly #path: string;
  readonly #directory: Dir;

  constructor(
    { at, path }: Place,
    private readonly around: { readonly tree: Tree; readonly guard: Guard },
  ) {
    this.#path = path;
    this.#fd = openSync(at, O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW);
    try {
      // Where a file system gives no types, as NFS may, Node looks each name up, and would take text for UTF-8.
      this.#directory = opendirSync(through(this.#fd), { encoding: 'buffer' as BufferEncoding });
    } catch (error) {
      closeSync(this.#fd);
      throw error;
    }
  }

  /** Goes on from where the last reader stopped. */
  *[Symbol.iterator](): Generator<Listed> {
    const { tree, guard } = this.around;
    for (let entry = this.#directory.readSync(); entry; entry = this.#directory.readSync()) {
      const name = Buffer.from(entry.name).toString('latin1');
      const stats = tree.hides(name) ? undefined : quietly(() => lstatSync(through(this.#fd, name)));
      if (stats && guard.allows('stat', posix.join(this.#path, name), stats)) yield { name, stats };
    }
  }

  /** Up to so many more. None means that all have been read. */
  take(count: number): Listed[] {
    const some: Listed[] = [];
    for (const entry of this) {
      some.push(entry);
      if (some.length === count) break;
    }
    return some;
  }

  close(): void {
    this.#directory.closeSync();
    closeSync(this.#fd);
  }
}
