// The two ends of a copy. Paths here are bytes: see support/byte-paths.ts.
import { constants } from 'node:fs';
import type { Attributes } from '../../ssh/sftp/attributes.js';

export interface FileStatus extends Attributes {
  readonly mode: number;
  readonly size: number;
  /** Unknown over SFTP. */
  readonly links?: number;
  /** What it takes of the disk, which for a sparse file is less than its size. Unknown over SFTP. */
  readonly diskBytes?: number;
}

/** What is left on a disk. */
export interface Room {
  readonly blockBytes: number;
  /** What any user may take. */
  readonly bytes: number;
  /** The same, with root's reserve. */
  readonly bytesForRoot: number;
  readonly isOutOfInodes: boolean;
}

/** From the fields of statvfs(3). */
export function roomIn(disk: Record<'bsize' | 'bfree' | 'bavail' | 'files' | 'ffree', number>): Room {
  return {
    blockBytes: disk.bsize,
    bytes: disk.bsize * disk.bavail,
    bytesForRoot: disk.bsize * disk.bfree,
    isOutOfInodes: disk.files > 0 && disk.ffree === 0,
  };
}

export const isFile = ({ mode }: FileStatus): boolean => (mode & constants.S_IFMT) === constants.S_IFREG;
export const isDirectory = ({ mode }: FileStatus): boolean => (mode & constants.S_IFMT) === constants.S_IFDIR;
export const isLink = ({ mode }: FileStatus): boolean => (mode & constants.S_IFMT) === constants.S_IFLNK;

export interface DirectoryEntry {
  readonly name: string;
  /** Of the entry itself, not of what it links to. */
  readonly status: FileStatus;
}

/** `create` fails if the file exists. `touch` opens an existing file for writing, and changes nothing. */
export type OpenMode = 'read' | 'create' | 'overwrite' | 'touch';

/** Part of a file. Once it is released, its memory may hold other data. */
export interface Loan {
  readonly data: Buffer;
  release(): void;
}

export interface OpenFile {
  /** As `read`, but cheaper. Where it gives nothing, `read` has the answer. */
  lend?: ((offset: number, length: number) => Loan | undefined) | undefined;
  /** It may give less than was asked for. Nothing means the end. */
  read(offset: number, length: number): Promise<Buffer>;
  write(offset: number, data: Buffer): Promise<void>;
  change(attributes: Attributes): Promise<void>;
  truncate(length: number): Promise<void>;
  close(): Promise<void>;
}

export interface FileSystem {
  /** The most that one read or write may carry. */
  readonly chunkBytes: number;
  /** What `rename` can do: give a file a name that is in use, or only one that is free. */
  readonly renames: 'over files' | 'to new names';
  /** Whether a temporary file beside this path could be renamed or removed, and so would not stay. */
  allowsTemporary(path: string): Promise<boolean>;
  stat(path: string): Promise<FileStatus>;
  lstat(path: string): Promise<FileStatus>;
  readLink(path: string): Promise<string>;
  realPath(path: string): Promise<string>;
  list(path: string): Promise<DirectoryEntry[]>;
  open(path: string, how: OpenMode, mode?: number): Promise<OpenFile>;
  change(path: string, attributes: Attributes): Promise<void>;
  makeDirectory(path: string, mode: number): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  remove(path: string): Promise<void>;
  /** Undefined if it cannot be told. */
  roomAt(path: string): Promise<Room | undefined>;
}

export const NO_SPACE = 'No space left on device';

/** One file could not be copied. The others still can. */
export class FileError extends Error {
  constructor(
    message: string,
    readonly kind: 'missing' | 'denied' | 'other' = 'other',
  ) {
    super(message);
  }
}

/** Resolves to undefined if the operation fails in one of these ways. */
export async function unless<Value>(
  kinds: readonly FileError['kind'][],
  operation: Promise<Value>,
): Promise<Value | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (error instanceof FileError && kinds.includes(error.kind)) return undefined;
    throw error;
  }
}

export const ANY_FAILURE: readonly FileError['kind'][] = ['missing', 'denied', 'other'];
