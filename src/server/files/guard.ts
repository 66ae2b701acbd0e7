import { closeSync, constants, lstatSync, openSync, readdirSync, type Stats } from 'node:fs';
import { toText } from '../../support/byte-paths.js';
import type { Note } from '../audit/audit.js';
import { exactText } from '../audit/exact-text.js';
import type { Judge, Operation, Verdict } from './filter.js';
import { O_PATH, type Place, systemError, through } from './tree.js';

/** A filter has refused, and that has been audited. */
export class Denied extends Error {
  readonly code = 'EACCES';

  constructor() {
    super('Permission denied');
  }
}

/** What a move must not free a file from. */
const PROTECTIONS: readonly Operation[] = ['download', 'upload', 'delete', 'setstat', 'stat'];
const DIRECTORY_PROTECTIONS: readonly Operation[] = ['listdir', 'delete'];
const MOST_MOVED = 200_000;

/** `symlink` is the operation of a hard link too. */
export type MoveOperation = 'rename' | 'symlink';

/** One file or directory that a rename or hard link gives a new name. */
interface Moved {
  readonly source: string;
  readonly destination: string;
  readonly stats: Stats | undefined;
}

/** Visits a file, or a directory and all in it. `below` is the path from where the walk began. */
function walk(
  at: Buffer,
  below: string,
  stats: Stats | undefined,
  visit: (below: string, stats: Stats | undefined) => void,
): void {
  visit(below, stats);
  if (!stats?.isDirectory()) return;
  const fd = openSync(at, O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW);
  try {
    for (const name of readdirSync(through(fd), 'latin1')) {
      const entry = through(fd, name);
      walk(entry, `${below}/${name}`, lstatSync(entry), visit);
    }
  } finally {
    closeSync(fd);
  }
}

const sizeOf = (stats: Stats | undefined): number => (stats?.isFile() ? stats.size : 0);

/** Applies the filters, and audits what they deny or log. */
export class Guard {
  constructor(
    readonly judge: Judge,
    private readonly note: (event: Note) => void,
  ) {}

  allows(operation: Operation, path: string, stats: Stats | undefined): boolean {
    return this.#verdictOn(operation, path, sizeOf(stats)).action !== 'deny';
  }

  check(operation: Operation, { path, stats }: Pick<Place, 'path' | 'stats'>, destination?: string): void {
    this.apply(this.#verdictOn(operation, path, sizeOf(stats)), operation, path, destination);
  }

  /** For an upload whose final size is known. */
  checkUpload(path: string, size: number): void {
    this.apply(this.#verdictOn('upload', path, size), 'upload', path);
  }

  apply({ action, name }: Verdict, operation: Operation, path: string, destination?: string): void {
    if (action === 'allow') return;
    this.note({
      event_type: action === 'deny' ? 'transfer_denied' : 'transfer_allowed',
      result: action === 'deny' ? 'denied' : 'success',
      path: exactText(path),
      dest_path: destination && exactText(destination),
      details: `${operation}, by ${name}`,
    });
    if (action === 'deny') throw new Denied();
  }

  /**
   * A rename or hard link is checked at both ends, and for all that a directory holds. The new name must be one
   * that could have been uploaded, and must not allow what the old one denied.
   */
  checkMove(operation: MoveOperation, from: Place, to: Place): void {
    this.check(operation, from, to.path);
    if (to.stats) this.check('delete', to);
    if (!this.judge.hasRules) return;
    let visited = 0;
    walk(from.at, '', from.stats, (below, stats) => {
      if (visited > MOST_MOVED) throw systemError('E2BIG');
      visited += 1;
      const moved = { source: from.path + below, destination: to.path + below, stats };
      this.#checkNewName(operation, moved);
      if (operation === 'symlink') this.#checkSharedGrowth(moved);
    });
  }

  #checkNewName(operation: MoveOperation, { source, destination, stats }: Moved): void {
    const demand = (needed: Operation, path: string): void => {
      const verdict = this.#verdictOn(needed, path, sizeOf(stats));
      if (verdict.action === 'deny') this.apply(verdict, needed, source, destination);
    };
    const isDirectory = stats?.isDirectory();
    demand(operation, source);
    demand(operation, destination);
    demand(isDirectory ? 'createdir' : 'upload', destination);
    const protections = isDirectory ? DIRECTORY_PROTECTIONS : PROTECTIONS;
    for (const protection of protections) {
      if (this.allows(protection, destination, stats)) demand(protection, source);
    }
  }

  /** A file with two names could later grow under the name that allows it. */
  #checkSharedGrowth({ source, destination }: Moved): void {
    for (const size of this.judge.thresholds) {
      const old = this.#verdictOn('upload', source, size);
      const wanted = this.#verdictOn('upload', destination, size);
      if (old.action !== 'deny' && wanted.action === 'deny')
        this.apply(wanted, 'upload', source, destination);
    }
  }

  #verdictOn(operation: Operation, path: string, size: number): Verdict {
    return this.judge.judge(operation, toText(path), size);
  }
}
