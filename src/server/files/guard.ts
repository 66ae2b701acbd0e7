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
const MOST_MOVED = 200_000;

const sizeOf = (stats: Stats | undefined): number => (stats?.isFile() ? stats.size : 0);

/** Applies the filters, and audits what they deny or log. */
export class Guard {
  constructor(
    readonly judge: Judge,
    private readonly note: (event: Note) => void,
  ) {}

  allows(operation: Operation, path: string, stats: Stats | undefined): boolean {
    return this.judge.judge(operation, toText(path), sizeOf(stats)).action !== 'deny';
  }

  check(operation: Operation, { path, stats }: Pick<Place, 'path' | 'stats'>, destination?: string): void {
    this.apply(this.judge.judge(operation, toText(path), sizeOf(stats)), operation, path, destination);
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
  checkMove(operation: 'rename' | 'symlink', from: Place, to: Place): void {
    this.check(operation, from, to.path);
    if (to.stats) this.check('delete', to);
    let left = MOST_MOVED;
    const visit = (at: Buffer, below: string, stats: Stats | undefined): void => {
      const [source, destination] = [from.path + below, to.path + below];
      const demand = (needed: Operation, path: string): void => {
        if (!this.allows(needed, path, stats))
          this.apply(this.judge.judge(needed, toText(path), sizeOf(stats)), needed, source, destination);
      };
      demand(operation, source);
      demand(operation, destination);
      demand(stats?.isDirectory() ? 'createdir' : 'upload', destination);
      for (const each of stats?.isDirectory() ? (['listdir', 'delete'] as const) : PROTECTIONS)
        if (this.allows(each, destination, stats)) demand(each, source);
      // A file with two names could later grow under the one that allows it.
      for (const size of operation === 'symlink' ? this.judge.thresholds : []) {
        const [old, wanted] = [source, destination].map((path) =>
          this.judge.judge('upload', toText(path), size),
        );
        if (wanted && old?.action !== 'deny' && wanted.action === 'deny')
          this.apply(wanted, 'upload', source, destination);
      }
      if (!stats?.isDirectory()) return;
      const fd = openSync(at, O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW);
      try {
        for (const name of readdirSync(through(fd), 'latin1')) {
          if (left-- === 0) throw systemError('E2BIG');
          visit(through(fd, name), `${below}/${name}`, lstatSync(through(fd, name)));
        }
      } finally {
        closeSync(fd);
      }
    };
    if (this.judge.hasRules) visit(from.at, '', from.stats);
  }
}
