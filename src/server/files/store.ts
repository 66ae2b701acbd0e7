import fs, { type Stats, type StatsFs } from 'node:fs';
import { posix } from 'node:path';
import { toBytes, toText } from '../../support/byte-paths.js';
import { describeError, quietly } from '../../support/errors.js';
import type { Note } from '../audit/audit.js';
import { exactText } from '../audit/exact-text.js';
import type { Assignment } from './assignment.js';
import { AtomicUpload } from './atomic-upload.js';
import { type Access, Contents, flagsFor } from './contents.js';
import { Judge, type Operation } from './filter.js';
import { Denied, Guard, type MoveOperation } from './guard.js';
import { InPlaceUpload } from './in-place-upload.js';
import { Listing } from './listing.js';
import { OpenFile, type Surroundings } from './open-file.js';
import { type LookUp, Owners } from './owners.js';
import { apply, applyToLink, type Changes, PERMISSIONS, pinned } from './pinned.js';
import { entryAt, type LastLink, type Place, systemError, Tree } from './tree.js';

function present({ stats }: Place): Stats {
  if (stats) return stats;
  throw systemError('ENOENT');
}

/** Only a regular file is opened, and /dev/null where `root` is the system's own. */
export function checkIsOpenable({ path, stats, needsDirectory }: Place, root: string): void {
  if (stats?.isDirectory() || needsDirectory) throw systemError(stats ? 'EISDIR' : 'ENOENT');
  if (!stats || stats.isFile()) return;
  // A pipe would hold us for ever, and a device inside a root leads out of the root.
  if (root !== '' || path !== '/dev/null') throw systemError('ENOTSUP');
}

function eventFor({ size, mode, owner, times }: Changes): Omit<Note, 'result'> {
  if (size !== undefined)
    return { event_type: 'file_uploaded', bytes: 0, details: `its size was set to ${size}` };
  const parts = [
    mode !== undefined && `mode ${(mode & 0o7777).toString(8)}`,
    owner && `owner ${owner.uid}:${owner.gid}`,
    times && 'times',
  ];
  return { event_type: 'attributes_changed', details: parts.filter(Boolean).join(', ') };
}

/** All that SFTP and scp can do to files: confined to the root, filtered and audited. */
export class Store implements Surroundings {
  readonly tree: Tree;
  readonly guard: Guard;
  readonly owners: Owners;
  readonly #open = new Set<OpenFile>();

  constructor(
    private readonly assignment: Assignment,
    readonly note: (event: Note) => void,
    lookUp: LookUp,
  ) {
    const { root, filter, user } = assignment;
    this.tree = new Tree(assignment);
    this.owners = new Owners(lookUp);
    const resolve = (path: string): string | undefined =>
      quietly(() => this.tree.at(toBytes(path), 'followed', (place) => toText(place.path)));
    this.guard = new Guard(
      new Judge(filter, { user, root: posix.resolve(root).replace(/\/$/, ''), resolve }),
      note,
    );
  }

  /** Fills in a leading `~` or `~user`. Inside a root, a home that lies outside it is as unknown as a stranger's. */
  expandHome(path: string): string {
    return path.replace(/^~([^/]*)/, (_, name: string) => {
      const isOwn = name === '' || name === this.assignment.user;
      const home = isOwn ? this.assignment.home : this.owners.homeOf(name);
      const inside = (home && this.tree.inside(home)) ?? (isOwn ? '/' : undefined);
      if (!inside) throw systemError('ENOENT');
      return name === '' ? '.' : inside;
    });
  }

  realPath(path: string): string {
    return this.tree.at(path || '.', 'followed', (place) => {
      const asked = posix.resolve(this.tree.absolute(path));
      if (asked !== place.path) this.guard.check('readlink', { path: asked, stats: undefined });
      return place.path;
    });
  }

  /** For scp's own decisions, of which the client is told nothing. */
  peek(path: string): Stats | undefined {
    return quietly(() => this.tree.at(path, 'followed', ({ stats }) => stats));
  }

  stat(path: string, lastLink: LastLink): Stats {
    const needsPlace =
      this.assignment.filter.enabled || [...this.#open].some(({ contents }) => contents.isUnsettled);
    const quick = needsPlace ? undefined : this.tree.quickStat(path, lastLink);
    return (
      quick ?? this.#at('stat', path, lastLink, (place) => this.#uploadTo(place)?.stats ?? present(place))
    );
  }

  fileSystemOf(path: string): StatsFs {
    return this.#at('stat', path, 'followed', (place) => pinned(place, (at) => fs.statfsSync(at)));
  }

  readLink(path: string): string {
    return this.#at('readlink', path, 'unfollowed', ({ at }) => fs.readlinkSync(at, 'latin1'));
  }

  list(path: string): Listing {
    return this.#at('listdir', path, 'followed', (place) => new Listing(place, this));
  }

  /** `size` is that of an upload, where it is known beforehand. With a size, nothing of the old file is kept. */
  open(path: string, asked: Access, mode = 0o666, size?: number): OpenFile {
    const writes = Boolean(asked.writes || asked.creates || asked.truncates);
    const access = { ...asked, writes, reads: asked.reads || !writes };
    const opening = (place: Place): OpenFile => {
      this.#checkOpening(place, access, size);
      quietly(() => this.#uploadTo(place)?.settle());
      const file = new OpenFile(this.#contentsOf(place, access, mode & PERMISSIONS, size), access, this);
      this.#open.add(file);
      // If the truncation fails, so does all that the client does with the file.
      if (access.truncates && place.stats?.isFile()) quietly(() => file.change({ size: 0 }));
      return file;
    };
    return this.#noteFailure(writes ? 'file_uploaded' : 'file_downloaded', path, undefined, () => {
      if (access.creates && path.endsWith('/')) throw systemError('EISDIR');
      return this.tree.at(path, access.mustBeNew ? 'entry' : 'followed', opening);
    });
  }

  close(file: OpenFile, unfinished?: string): void {
    const wasOpen = this.#open.delete(file);
    if (wasOpen) file.close(unfinished);
  }

  /** Accounts for the files that are still open. */
  end(): void {
    for (const file of this.#open) quietly(() => this.close(file, 'the client never closed it'));
    this.tree.close();
  }

  change(path: string, changes: Changes, lastLink: LastLink): void {
    const change = (place: Place): void => {
      const { size } = changes;
      if (size !== undefined) this.guard.checkUpload(place.path, size);
      const upload = this.#uploadTo(place);
      if (upload) upload.change(changes);
      else if (present(place).isSymbolicLink()) applyToLink(place.at, changes);
      else pinned(place, (at) => apply(at, changes));
      this.note({ ...eventFor(changes), result: 'success', path: exactText(place.path) });
    };
    this.#noteFailure(eventFor(changes).event_type, path, undefined, () =>
      this.#at('setstat', path, lastLink, change),
    );
  }

  /** A change by handle. A new size is part of the upload, which is audited when it is closed. */
  changeOpen(file: OpenFile, changes: Changes): void {
    const { details, event_type } = eventFor({ ...changes, size: undefined });
    const { path } = file.contents;
    if (details) {
      this.#noteFailure(event_type, path, undefined, () => file.change(changes));
      this.note({ event_type, details, result: 'success', path: exactText(path) });
    } else file.change(changes);
  }

  makeDirectory(path: string, mode = PERMISSIONS): void {
    this.#audited('directory_created', 'createdir', path, (place) =>
      fs.mkdirSync(entryAt(place), mode & PERMISSIONS),
    );
  }

  removeDirectory(path: string): void {
    this.#audited('directory_deleted', 'delete', path, (place) => fs.rmdirSync(entryAt(place)));
  }

  remove(path: string): void {
    this.#audited('file_deleted', 'delete', path, (place) => fs.unlinkSync(entryAt(place)));
  }

  rename(from: string, to: string, replaces: boolean): void {
    this.#move('file_renamed', 'rename', from, to, (source, destination) => {
      if (destination.stats && !replaces) throw systemError('EEXIST');
      fs.renameSync(entryAt(source), entryAt(destination));
    });
  }

  link(from: string, to: string): void {
    this.#move('link_created', 'symlink', from, to, (source, destination) =>
      fs.linkSync(source.at, entryAt(destination)),
    );
  }

  /** The target is stored as it is given. Whoever follows the link through us stays inside the root, and is filtered there. */
  symlink(target: string, path: string): void {
    const { guard, tree } = this;
    const make = (link: Place): void => {
      const leadsTo = posix.resolve(posix.dirname(link.path), target);
      const end = quietly(() => tree.at(leadsTo, 'followed', (place) => place)) ?? {
        path: leadsTo,
        stats: undefined,
      };
      guard.check('symlink', end, link.path);
      guard.check('upload', link);
      fs.symlinkSync(Buffer.from(target, 'latin1'), entryAt(link));
    };
    this.#audited('link_created', 'symlink', path, make, target);
  }

  /** This session's upload that the file at a place does not show yet. */
  #uploadTo(place: Place): OpenFile | undefined {
    return [...this.#open].findLast(({ contents }) => contents.isBoundFor(place));
  }

  #checkOpening(place: Place, access: Access, size: number | undefined): void {
    const { guard } = this;
    const { path, stats } = place;
    if (!access.writes) guard.check('download', place);
    else if (size !== undefined) guard.checkUpload(path, size);
    else {
      const firstSize = stats && !access.truncates ? stats.size : 0;
      guard.apply(guard.judge.judgeGrowing(toText(path), firstSize), 'upload', path);
    }
    if (stats && access.mustBeNew) throw systemError('EEXIST');
    checkIsOpenable(place, this.tree.root);
  }

  #contentsOf(place: Place, access: Access, mode: number, size: number | undefined): Contents {
    const { tree } = this;
    if (!access.writes || place.stats?.isCharacterDevice())
      return new Contents(fs.openSync(place.at, flagsFor(access)), tree);
    return this.assignment.uploadsAtomically
      ? new AtomicUpload(place, { ...access, truncates: access.truncates || size !== undefined }, mode, tree)
      : new InPlaceUpload(place, access, mode, tree);
  }

  #at<Result>(operation: Operation, path: string, lastLink: LastLink, use: (place: Place) => Result): Result {
    return this.tree.at(path, lastLink, (place) => {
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
      this.#at(operation, path, 'entry', (place) => {
        act(place);
        this.note({
          event_type,
          result: 'success',
          path: exactText(place.path),
          dest_path: other && exactText(other),
        });
      }),
    );
  }

  #move(
    event_type: string,
    operation: MoveOperation,
    from: string,
    to: string,
    act: (source: Place, destination: Place) => void,
  ): void {
    const { tree, guard } = this;
    this.#noteFailure(event_type, from, to, () =>
      tree.at(from, operation === 'rename' ? 'entry' : 'unfollowed', (source) =>
        tree.at(to, 'entry', (destination) => {
          guard.checkMove(operation, source, destination);
          act(source, destination);
          this.note({
            event_type,
            result: 'success',
            path: exactText(source.path),
            dest_path: exactText(destination.path),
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
      const shown = (text: string): string => exactText(text.slice(0, 4096));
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
