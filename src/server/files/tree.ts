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
  /** For the kernel, which must not follow it. It is valid during `use`. */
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

// It is made with O_EXCL, so it need not be a secret.
export const temporaryName = (): string => TEMPORARY + Math.random().toString(36).slice(2);

const namesIn = (path: string): string[] => path.split('/').filter(Boolean);

export class Tree {
  /** Where the root really is. Empty for the system's own. */
  readonly root: string;
  /** Where relative paths start. */
  readonly start: string = '/';
  readonly #rootFd: number;

  constructor(private readonly layout: Layout) {
    this.#rootFd = aboutFile('sftp.root', () => openSync(layout.root, O_PATH | constants.O_DIRECTORY));
    this.root = readlinkSync(through(this.#rootFd), 'latin1').replace(/\/$/, '');
    for (const wanted of [this.inside(layout.home), layout.start && toBytes(layout.start)])
      if (wanted)
        this.start =
          quietly(() => this.at(`${wanted}/`, 'followed', ({ path, stats }) => stats && path)) ?? this.start;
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

  at<Result>(path: string, lastLink: LastLink, use: (place: Place) => Result): Result {
    if (path === '') throw systemError('ENOENT');
    if (path.length > LONGEST_PATH || path.includes('\0')) throw systemError('ENAMETOOLONG');
    const open: { fd: number; name: string }[] = [];
    const climbTo = (depth: number): void => {
      for (const { fd } of open.splice(Math.max(0, depth))) closeSync(fd);
    };
    const inTop = (name?: string): Buffer => through(open.at(-1)?.fd ?? this.#rootFd, name);
    try {
      const left = namesIn(this.absolute(path));
      let [last, needsDirectory] = ['.', path.endsWith('/')];
      const followsLast = lastLink === 'followed' || (lastLink === 'unfollowed' && needsDirectory);
      for (let links = 0; left.length > 0; ) {
        const name = left.shift() ?? '';
        if (name === '.') continue;
        if (this.hides(name)) throw systemError('EACCES');
        if (name === '..') climbTo(open.length - 1);
        else if (
          (left.length > 0 || followsLast) &&
          lstatSync(inTop(name), { throwIfNoEntry: false })?.isSymbolicLink()
        ) {
          if (++links > MOST_LINKS) throw systemError('ELOOP');
          const target = readlinkSync(inTop(name), 'latin1');
          if (target.startsWith('/')) climbTo(0);
          needsDirectory ||= left.length === 0 && target.endsWith('/');
          left.unshift(...namesIn(target));
        } else if (left.length === 0) last = name;
        else
          open.push({
            name,
            fd: openSync(inTop(name), O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW),
          });
      }
      // Through /proc, a client could write to our memory.
      if (statfsSync(inTop()).type === PROC_FILE_SYSTEM) throw systemError('EACCES');
      const stats = lstatSync(inTop(last), { throwIfNoEntry: false });
      if (needsDirectory && lastLink !== 'entry' && stats && !stats.isDirectory())
        throw systemError('ENOTDIR');
      const names = [...open.map(({ name }) => name), last].filter((name) => name !== '.');
      return use({ path: `/${names.join('/')}`, at: inTop(last), stats, needsDirectory });
    } finally {
      climbTo(0);
    }
  }
}
