import fs, { constants, type Stats, type StatsFs } from 'node:fs';
import { posix } from 'node:path';
import { toBytes, toText } from '../../support/byte-paths.js';
import { describeError, quietly } from '../../support/errors.js';
import type { Note } from '../audit/audit.js';
import type { Assignment } from './assignment.js';
import { Judge, type Operation } from './filter.js';
import { Denied, Guard } from './guard.js';
import { type Access, OpenFile, type Surroundings } from './open-file.js';
import { apply, type Changes, PERMISSIONS, pinned, spareCopy } from './pinned.js';
import { type Place, systemError, Tree, through } from './tree.js';

export interface Listed {
  readonly name: string;
  readonly stats: Stats;
}

function present({ stats }: Place): Stats {
  if (stats) return stats;
  throw systemError('ENOENT');
}

/** All that SFTP and scp can do to files: confined to the root, filtered and audited. */
export class Store implements Surroundings {
  readonly tree: Tree;
  readonly guard: Guard;
  readonly #open = new Set<OpenFile>();

  constructor(
    { root, home, filter, user }: Omit<Assignment, 'account' | 'scp'>,
    readonly note: (event: Note) => void,
  ) {
    this.tree = new Tree(root, home);
    const resolve = (path: string): string | undefined =>
      quietly(() => this.tree.at(toBytes(path), true, (place) => toText(place.path)));
    this.guard = new Guard(
      new Judge(filter, { user, root: posix.resolve(root).replace(/\/$/, ''), resolve }),
      note,
    );
  }

  realPath(path: string): string {
    return this.tree.at(path, true, (place) => {
      const asked = posix.resolve(this.tree.absolute(path));
      if (asked !== place.path) this.guard.check('readlink', { path: asked, stats: undefined });
      return place.path;
    });
  }

  /** For scp's own decisions, of which the client is told nothing. */
  peek(path: string): Stats | undefined {
    return quietly(() => this.tree.at(path, true, ({ stats }) => stats));
  }

  stat(path: string, follows: boolean): Stats {
    return this.#at('stat', path, follows, present);
  }

  fileSystemOf(path: string): StatsFs {
    return this.#at('stat', path, true, (place) => pinned(place, (at) => fs.statfsSync(at)));
  }

  readLink(path: string): string {
    return this.#at('readlink', path, false, ({ at }) => fs.readlinkSync(at, 'latin1'));
  }

  /** What may not be looked at is not listed. */
  list(path: string): Listed[] {
    return this.#at('listdir', path, true, (place) =>
      pinned(place, (directory, fd) =>
        fs.readdirSync(directory, 'latin1').flatMap((name) => {
          const stats = quietly(() => fs.lstatSync(through(fd, name)));
          return stats && this.guard.allows('stat', posix.join(place.path, name), stats)
            ? { name, stats }
            : [];
        }),
      ),
    );
  }

  /** `size` is that of an upload, where it is known beforehand. */
  open(path: string, access: Access, mode = 0o666, size?: number): OpenFile {
    const { reads, writes, appends, creates, truncates, mustBeNew } = access;
    const { guard, tree } = this;
    const changes = writes || creates || truncates;
    const opening = (place: Place): OpenFile => {
      const text = toText(place.path);
      const verdict =
        size === undefined
          ? guard.judge.judgeGrowing(text, truncates ? 0 : (place.stats?.size ?? 0))
          : guard.judge.judge('upload', text, size);
      if (changes) guard.apply(verdict, 'upload', place.path);
      if (reads || !changes) guard.check('download', place);
      if (place.stats?.isDirectory() || path.endsWith('/'))
        throw systemError(place.stats ? 'EISDIR' : 'ENOENT');
      // A pipe would hold us for ever, and a device inside a root leads out of it.
      if (place.stats && !place.stats.isFile() && !(tree.root === '' && place.path === '/dev/null'))
        throw systemError('EINVAL');
      const flags = [
        changes ? (reads ? constants.O_RDWR : constants.O_WRONLY) : constants.O_RDONLY,
        appends && constants.O_APPEND,
        creates && constants.O_CREAT,
        truncates && constants.O_TRUNC,
        mustBeNew && constants.O_EXCL,
      ].reduce<number>(
        (all, flag) => all | (flag || 0),
        constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY,
      );
      const undo =
        changes && place.stats && guard.judge.thresholds.length > 0
          ? quietly(() => spareCopy(place))
          : undefined;
      const fd = fs.openSync(place.at, flags, mode & PERMISSIONS);
      return new OpenFile(
        fd,
        place.path,
        { ...access, reads: reads || !changes, writes: Boolean(changes) },
        place.stats ? undo : 'nothing',
        this,
      );
    };
    const file = this.#noteFailure(changes ? 'file_uploaded' : 'file_downloaded', path, undefined, () =>
      tree.at(path, !mustBeNew, opening),
    );
    this.#open.add(file);
    return file;
  }

  close(file: OpenFile, unfinished?: string): void {
    if (this.#open.delete(file)) file.close(unfinished);
  }

  closeAll(): void {
    for (const file of this.#open) quietly(() => this.close(file, 'the client never closed it'));
  }

  change(path: string, changes: Changes, follows: boolean): void {
    this.#at('setstat', path, follows, (place) => {
      if (changes.size !== undefined) this.#checkSize(place.path, changes.size);
      if (!present(place).isSymbolicLink()) pinned(place, (at) => apply(at, changes));
      else if (changes.times) fs.lutimesSync(place.at, changes.times.atime, changes.times.mtime);
      if (changes.size !== undefined)
        this.note({
          event_type: 'file_uploaded',
          result: 'success',
          path: toText(place.path),
          bytes: 0,
          details: `its size was set to ${changes.size}`,
        });
    });
  }

  changeOpen(file: OpenFile, { size, ...others }: Changes): void {
    if (size !== undefined) {
      file.growTo(size);
      fs.ftruncateSync(file.fd, size);
    }
    if (!Object.values(others).some((value) => value !== undefined)) return;
    this.guard.check('setstat', { path: this.tree.pathOf(file.fd), stats: file.stats });
    apply(through(file.fd), others);
  }

  makeDirectory(path: string, mode = PERMISSIONS): void {
    this.#audited('directory_created', 'createdir', path, ({ at }) => fs.mkdirSync(at, mode & PERMISSIONS));
  }

  removeDirectory(path: string): void {
    this.#audited('directory_deleted', 'delete', path, ({ at }) => fs.rmdirSync(at));
  }

  remove(path: string): void {
    this.#audited('file_deleted', 'delete', path, ({ at }) => fs.unlinkSync(at));
  }

  rename(from: string, to: string, replaces: boolean): void {
    this.#move('file_renamed', 'rename', from, to, (source, destination) => {
      if (destination.stats && !replaces) throw systemError('EEXIST');
      fs.renameSync(source.at, destination.at);
    });
  }

  link(from: string, to: string): void {
    this.#move('link_created', 'symlink', from, to, (source, destination) =>
      fs.linkSync(source.at, destination.at),
    );
  }

  /** The target is stored as it is given. Whoever follows the link through us stays inside the root, and is filtered there. */
  symlink(target: string, path: string): void {
    const { guard, tree } = this;
    const make = (link: Place): void => {
      const leadsTo = posix.resolve(posix.dirname(link.path), target);
      const end = quietly(() => tree.at(leadsTo, true, (place) => place)) ?? {
        path: leadsTo,
        stats: undefined,
      };
      guard.check('symlink', end, link.path);
      guard.check('upload', link);
      fs.symlinkSync(Buffer.from(target, 'latin1'), link.at);
    };
    this.#audited('link_created', 'symlink', path, make, target);
  }

  #checkSize(path: string, size: number): void {
    this.guard.apply(this.guard.judge.judge('upload', toText(path), size), 'upload', path);
  }

  #at<Result>(operation: Operation, path: string, follows: boolean, use: (place: Place) => Result): Result {
    return this.tree.at(path, follows, (place) => {
      this.guard.check(operation, place);
      return use(place);
    });
  }

  #audited(
    event_type: string,
    operation: Operation,
    path: string,
    act: (place: Place) => unknown,
    other?: string,
  ): void {
    this.#noteFailure(event_type, path, other, () =>
      this.#at(operation, path, false, (place) => {
        act(place);
        this.note({
          event_type,
          result: 'success',
          path: toText(place.path),
          dest_path: other && toText(other),
        });
      }),
    );
  }

  #move(
    event_type: string,
    operation: 'rename' | 'symlink',
    from: string,
    to: string,
    act: (source: Place, destination: Place) => void,
  ): void {
    const { tree, guard } = this;
    this.#noteFailure(event_type, from, to, () =>
      tree.at(from, false, (source) =>
        tree.at(to, false, (destination) => {
          guard.checkMove(operation, source, destination);
          act(source, destination);
          this.note({
            event_type,
            result: 'success',
            path: toText(source.path),
            dest_path: toText(destination.path),
          });
        }),
      ),
    );
  }

  #noteFailure<Result>(
    event_type: string,
    path: string,
    other: string | undefined,
    operation: () => Result,
  ): Result {
    try {
      return operation();
    } catch (error) {
      const shown = (text: string): string => toText(text.slice(0, 4096));
      if (!(error instanceof Denied))
        this.note({
          event_type,
          result: 'failure',
          path: shown(posix.resolve(this.tree.absolute(path))),
          dest_path: other && shown(other),
          details: describeError(error),
        });
      throw error;
    }
  }
}
