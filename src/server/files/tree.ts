/*
 * Resolves a client's paths below a root. The kernel is only ever given one name in a directory that we hold
 * open, and never follows it: we follow links and `..` ourselves. So nothing that is swapped in meanwhile can lead
 * outside, and this needs neither root nor chroot. Paths are bytes, one to a character.
 */
import {
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  openSync,
  readlinkSync,
  type Stats,
  statfsSync,
  statSync,
} from 'node:fs';
import { constants as os } from 'node:os';
import { toBytes } from '../../support/byte-paths.js';
import { aboutFile, quietly } from '../../support/errors.js';

export const O_PATH = 0o10000000;
const MOST_LINKS = 40;
const LONGEST_PATH = 4096;
const PROC_FILE_SYSTEM = 0x9fa0;
const TEMPORARY = '.fansh-upload-';
const DELETED = ' (deleted)';

export interface Place {
  /** As the client sees it, with no link or `..` left. */
  readonly path: string;
  /** For the kernel, which must not follow a link there. Valid only during `use`. */
  readonly at: Buffer;
  readonly stats: Stats | undefined;
  /** The path ended in a slash. */
  readonly needsDirectory: boolean;
}

/**
 * What a link at the end of a path means: where it leads, as for stat(2); itself unless a slash follows, as for
 * lstat(2); or always itself, as for the calls that make, move and remove a directory's entries.
 */
export type LastLink = 'followed' | 'unfollowed' | 'entry';

export interface Layout {
  readonly root: string;
  readonly home: string;
  readonly start: string | undefined;
  readonly uploadsAtomically: boolean;
}

export function systemError(code: keyof typeof os.errno): Error {
  return Object.assign(new Error(code), { code, errno: -os.errno[code] });
}

export function through(fd: number, name?: string): Buffer {
  return Buffer.from(`/proc/self/fd/${fd}${name === undefined ? '' : `/${name}`}`, 'latin1');
}

export function directoryOf({ at }: Place): Buffer {
  return at.subarray(0, at.lastIndexOf('/'));
}

/** Only for mkdir, rmdir, unlink, rename and a new link. These follow no link, and know what a last slash means. */
export function entryAt({ at, needsDirectory }: Place): Buffer {
  return needsDirectory ? Buffer.concat([at, Buffer.from('/')]) : at;
}

// The file is made with O_EXCL, so its name need not be a secret.
export const temporaryName = (): string => TEMPORARY + Math.random().toString(36).slice(2);

function checkPath(path: string): void {
  if (path === '') throw systemError('ENOENT');
  if (path.length > LONGEST_PATH || path.includes('\0')) throw systemError('ENAMETOOLONG');
}

const namesIn = (path: string): string[] => path.split('/').filter(Boolean);

/** The directories from the root down to where a path has led so far, each held open. */
class Trail {
  readonly #held: { fd: number; name: string }[] = [];

  constructor(private readonly rootFd: number) {}

  /** The kernel's name for an entry of the deepest directory, or for that directory itself. */
  at(name?: string): Buffer {
    return through(this.#held.at(-1)?.fd ?? this.rootFd, name);
  }

  /** The client's name for an entry of the deepest directory. */
  pathOf(name: string): string {
    const names = this.#held.map((directory) => directory.name);
    if (name !== '.') names.push(name);
    return `/${names.join('/')}`;
  }

  /** The entry itself, and never what it links to. */
  look(name: string): Stats | undefined {
    return lstatSync(this.at(name), { throwIfNoEntry: false });
  }

  targetOf(name: string): string {
    return readlinkSync(this.at(name), 'latin1');
  }

  /** False if the entry is a link. Most are none, so that is asked only after a refusal. */
  enter(name: string): boolean {
    try {
      const fd = openSync(this.at(name), O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW);
      this.#held.push({ name, fd });
      return true;
    } catch (error) {
      if (this.look(name)?.isSymbolicLink()) return false;
      throw error;
    }
  }

  /** Above the root there is only the root. */
  climb(): void {
    const deepest = this.#held.pop();
    if (deepest) closeSync(deepest.fd);
  }

  climbToRoot(): void {
    while (this.#held.length > 0) this.climb();
  }
}

/** How far one path has been resolved. */
interface Resolution {
  readonly trail: Trail;
  /** The names that are still to be resolved. */
  readonly left: string[];
  readonly followsLast: boolean;
  /** The entry that the path ends in. A dot stands for the trail's deepest directory. */
  last: string;
  /** Of `last`, unless that is a dot. */
  stats: Stats | undefined;
  needsDirectory: boolean;
  links: number;
}

function followLink(resolution: Resolution, target: string): void {
  const { trail, left } = resolution;
  resolution.links += 1;
  if (resolution.links > MOST_LINKS) throw systemError('ELOOP');
  if (target.startsWith('/')) trail.climbToRoot();
  if (left.length === 0 && target.endsWith('/')) resolution.needsDirectory = true;
  left.unshift(...namesIn(target));
}

function placeReached(resolution: Resolution, lastLink: LastLink): Place {
  const { trail, last, needsDirectory } = resolution;
  // Through /proc, a client could write to our memory.
  if (statfsSync(trail.at()).type === PROC_FILE_SYSTEM) throw systemError('EACCES');
  const at = trail.at(last);
  const stats = last === '.' ? trail.look(last) : resolution.stats;
  if (needsDirectory && lastLink !== 'entry' && stats && !stats.isDirectory()) throw systemError('ENOTDIR');
  return { path: trail.pathOf(last), at, stats, needsDirectory };
}

export class Tree {
  /** Where the root really is. Empty for the system's own. */
  readonly root: string;
  /** Where relative paths start. */
  readonly start: string = '/';
  readonly #rootFd: number;
  readonly #procDevice = statSync('/proc').dev;

  constructor(private readonly layout: Layout) {
    this.#rootFd = aboutFile('sftp.root', () => openSync(layout.root, O_PATH | constants.O_DIRECTORY));
    this.root = readlinkSync(through(this.#rootFd), 'latin1').replace(/\/$/, '');
    // A relative start lies below the home, so the home comes first.
    this.start = this.#directoryAt(this.inside(layout.home)) ?? this.start;
    this.start = this.#directoryAt(layout.start && toBytes(layout.start)) ?? this.start;
  }

  /** What a client calls one of the server's own paths, if that is in the root. */
  inside(path: string): string | undefined {
    const bytes = toBytes(path);
    return `${bytes}/`.startsWith(`${this.root}/`) ? bytes.slice(this.root.length) || '/' : undefined;
  }

  close(): void {
    closeSync(this.#rootFd);
  }

  absolute(path: string): string {
    return path.startsWith('/') ? path : `${this.start}/${path}`;
  }

  /** An atomic upload that is under way has a name, by which it would escape the rules for its real one. */
  hides(name: string): boolean {
    return this.layout.uploadsAtomically && name.startsWith(TEMPORARY);
  }

  /** Where an open file is now, as the client would name it. If that name is gone, where it was last. */
  pathOf(fd: number): string {
    const path = readlinkSync(through(fd), 'latin1');
    const isGone =
      path.endsWith(DELETED) &&
      quietly(() => lstatSync(Buffer.from(path, 'latin1')).ino) !== fstatSync(fd).ino;
    return path.slice(this.root.length, isGone ? -DELETED.length : undefined);
  }

  /**
   * Where there is no root to leave and nothing to hide, the kernel may resolve a path for a stat by itself, at a fifth
   * of the cost. Undefined if only `at` can tell.
   */
  quickStat(path: string, lastLink: LastLink): Stats | undefined {
    if (this.root !== '' || this.layout.uploadsAtomically) return undefined;
    checkPath(path);
    const stat = lastLink === 'followed' ? statSync : lstatSync;
    const stats = quietly(() => stat(Buffer.from(this.absolute(path), 'latin1')));
    return stats?.dev === this.#procDevice ? undefined : stats;
  }

  at<Result>(path: string, lastLink: LastLink, use: (place: Place) => Result): Result {
    checkPath(path);
    const needsDirectory = path.endsWith('/');
    const resolution: Resolution = {
      trail: new Trail(this.#rootFd),
      left: namesIn(this.absolute(path)),
      followsLast: lastLink === 'followed' || (lastLink === 'unfollowed' && needsDirectory),
      last: '.',
      stats: undefined,
      needsDirectory,
      links: 0,
    };
    try {
      while (resolution.left.length > 0) this.#resolveNext(resolution);
      return use(placeReached(resolution, lastLink));
    } finally {
      resolution.trail.climbToRoot();
    }
  }

  #resolveNext(resolution: Resolution): void {
    const { trail, left } = resolution;
    const name = left.shift() as string;
    if (name === '.') return;
    if (this.hides(name)) throw systemError('EACCES');
    if (name === '..') {
      trail.climb();
      return;
    }
    if (left.length > 0) {
      const hasEntered = trail.enter(name);
      if (!hasEntered) followLink(resolution, trail.targetOf(name));
      return;
    }
    resolution.stats = trail.look(name);
    if (resolution.followsLast && resolution.stats?.isSymbolicLink())
      followLink(resolution, trail.targetOf(name));
    else resolution.last = name;
  }

  /** Where a path leads, if to a directory. */
  #directoryAt(wanted: string | undefined): string | undefined {
    if (!wanted) return undefined;
    return quietly(() => this.at(`${wanted}/`, 'followed', ({ path, stats }) => stats && path));
  }
}
