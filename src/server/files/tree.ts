/*
 * Resolves a client's paths below a root. The kernel is only ever given one name in a directory that we hold
 * open, and never follows it: we follow links and `..` ourselves. So nothing that is swapped in meanwhile can lead
 * outside, and this needs neither root nor chroot. Paths are bytes, one to a character.
 */
import { closeSync, constants, lstatSync, openSync, readlinkSync, type Stats, statfsSync } from 'node:fs';
import { constants as os } from 'node:os';
import { toBytes } from '../../support/byte-paths.js';
import { aboutFile, quietly } from '../../support/errors.js';

export const O_PATH = 0o10000000;
const MOST_LINKS = 40;
const LONGEST_PATH = 4096;
const PROC_FILE_SYSTEM = 0x9fa0;

export interface Place {
  /** As the client sees it, with no link or `..` left. */
  readonly path: string;
  /** For the kernel, which must not follow it. It is valid during `use`. */
  readonly at: Buffer;
  readonly stats: Stats | undefined;
}

export function systemError(code: keyof typeof os.errno): Error {
  return Object.assign(new Error(code), { code, errno: -os.errno[code] });
}

export function through(fd: number, name?: string): Buffer {
  return Buffer.from(`/proc/self/fd/${fd}${name === undefined ? '' : `/${name}`}`, 'latin1');
}

const namesIn = (path: string): string[] => path.split('/').filter((name) => name !== '' && name !== '.');

export class Tree {
  /** Where the root really is. Empty for the system's own. */
  readonly root: string;
  /** Where relative paths start. */
  readonly start: string;
  readonly #rootFd: number;

  constructor(root: string, home: string) {
    this.#rootFd = aboutFile('sftp.root', () => openSync(root, O_PATH | constants.O_DIRECTORY));
    this.root = readlinkSync(through(this.#rootFd), 'latin1').replace(/\/$/, '');
    const inside = `${toBytes(home)}/`.startsWith(`${this.root}/`)
      ? toBytes(home).slice(this.root.length)
      : '/';
    this.start =
      quietly(() => this.at(`/${inside}`, true, ({ path, stats }) => (stats?.isDirectory() ? path : '/'))) ??
      '/';
  }

  absolute(path: string): string {
    return path.startsWith('/') ? path : `${this.start}/${path}`;
  }

  /** Where an open file is now, as the client would name it. */
  pathOf(fd: number): string {
    return readlinkSync(through(fd), 'latin1').slice(this.root.length);
  }

  at<Result>(path: string, followsLast: boolean, use: (place: Place) => Result): Result {
    if (path.length > LONGEST_PATH || path.includes('\0')) throw systemError('ENAMETOOLONG');
    const open: { fd: number; name: string }[] = [];
    const climbTo = (depth: number): void => {
      for (const { fd } of open.splice(Math.max(0, depth))) closeSync(fd);
    };
    const inTop = (name?: string): Buffer => through(open.at(-1)?.fd ?? this.#rootFd, name);
    try {
      const left = namesIn(this.absolute(path));
      let last = '.';
      for (let links = 0; left.length > 0; ) {
        const name = left.shift() ?? '';
        if (name === '..') climbTo(open.length - 1);
        else if (
          (left.length > 0 || followsLast) &&
          lstatSync(inTop(name), { throwIfNoEntry: false })?.isSymbolicLink()
        ) {
          if (++links > MOST_LINKS) throw systemError('ELOOP');
          const target = readlinkSync(inTop(name), 'latin1');
          if (target.startsWith('/')) climbTo(0);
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
      const names = namesIn([...open.map(({ name }) => name), last].join('/'));
      return use({
        path: `/${names.join('/')}`,
        at: inTop(last),
        stats: lstatSync(inTop(last), { throwIfNoEntry: false }),
      });
    } finally {
      climbTo(0);
    }
  }
}
