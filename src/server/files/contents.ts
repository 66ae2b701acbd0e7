import { closeSync, constants, fstatSync, fsyncSync, ftruncateSync, readSync, type Stats } from 'node:fs';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { writeFully } from '../../support/write-fully.js';
import { apply } from './pinned.js';
import { type Place, type Tree, through } from './tree.js';

export interface Access {
  readonly reads: boolean;
  readonly writes: boolean;
  readonly appends?: boolean;
  readonly creates?: boolean;
  readonly truncates?: boolean;
  readonly mustBeNew?: boolean;
}

function directionOf({ reads, writes }: Access): number {
  if (!writes) return constants.O_RDONLY;
  return reads ? constants.O_RDWR : constants.O_WRONLY;
}

/** The flags with which open(2) neither truncates nor follows a link, and never waits. */
export function flagsFor(access: Access): number {
  const { appends, creates, mustBeNew } = access;
  const { O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_NOCTTY } = constants;
  return (
    directionOf(access) |
    (appends ? O_APPEND : 0) |
    (creates ? O_CREAT : 0) |
    (mustBeNew ? O_EXCL : 0) |
    O_NOFOLLOW |
    O_NONBLOCK |
    O_NOCTTY
  );
}

export const isSameFile = (one: Stats | undefined, other: Stats): boolean =>
  one?.ino === other.ino && one.dev === other.dev;

/** The bytes behind a handle. Here each call goes straight to the file; the two kinds of upload can be undone. */
export class Contents {
  constructor(
    readonly fd: number,
    protected readonly tree: Tree,
  ) {}

  /** The name that the file has now, since it may have been renamed while open. */
  get path(): string {
    return this.tree.pathOf(this.fd);
  }

  get stats(): Stats {
    return fstatSync(this.fd);
  }

  /** Whether `settle` has anything to do. */
  get isUnsettled(): boolean {
    return false;
  }

  /** Whether this handle has changes for this place that the file there does not show yet. */
  isBoundFor(_: Place): boolean {
    return false;
  }

  read(into: Buffer, offset: number): number {
    return readSync(this.fd, into, 0, into.length, offset);
  }

  /** With no offset, the data is appended. */
  write(data: Buffer, offset: number | undefined): void {
    writeFully(this.fd, data, offset);
  }

  resize(size: number): void {
    ftruncateSync(this.fd, size);
  }

  change(attributes: Attributes): void {
    apply(through(this.fd), attributes);
  }

  /** Puts what was written so far into the file that `fd` holds. */
  settle(): void {}

  sync(): void {
    fsyncSync(this.fd);
  }

  /** `isWhole` is false if the client was cut off. */
  finish(_isWhole: boolean): void {}

  undo(_wasRefused: boolean): void {}

  close(): void {
    closeSync(this.fd);
  }
}
