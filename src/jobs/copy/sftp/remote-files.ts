import { randomUUID } from 'node:crypto';
import { type Attributes, decodeAttributes, encodeAttributes } from '../../../ssh/sftp/attributes.js';
import { SFTP } from '../../../ssh/sftp/numbers.js';
import { field, uint32, uint64, type WireReader } from '../../../ssh/wire.js';
import { beside } from '../../../support/byte-paths.js';
import { remember } from '../../../support/memo.js';
import {
  ANY_FAILURE,
  type DirectoryEntry,
  FileError,
  type FileStatus,
  type FileSystem,
  NO_SPACE,
  type OpenFile,
  type OpenMode,
  type Room,
  roomIn,
  unless,
} from '../file-system.js';
import { BLOCK_BYTES } from '../shared-reads.js';
import type { SftpSession } from './session.js';

const { OPEN, CLOSE, READ, WRITE, LSTAT, SETSTAT, FSETSTAT, OPENDIR, READDIR } = SFTP;
const { REMOVE, MKDIR, RMDIR, REALPATH, STAT, RENAME, READLINK, EXTENDED } = SFTP;
const FOR_READ = 1;
const FOR_WRITE = 2;
const CREATE = 8;
const TRUNCATE = 16;
const EXCLUSIVE = 32;
const OPEN_FLAGS = {
  read: FOR_READ,
  create: FOR_WRITE | CREATE | EXCLUSIVE,
  overwrite: FOR_WRITE | CREATE | TRUNCATE,
  touch: FOR_WRITE,
};
const ONLY_SIZE = uint32(1);
const MOST_ENTRIES = 1_000_000;

const text = (bytes: string): Buffer => field(Buffer.from(bytes, 'latin1'));

/** A host's files. OpenSSH's extensions are used where the server has them. */
export class RemoteFiles implements FileSystem {
  /** What every server must accept. */
  chunkBytes = 32 * 1024;
  readonly renames: FileSystem['renames'];
  /** By directory. The empty name is the one that the session starts in. */
  readonly #allowsTemporary = new Map<string, Promise<boolean>>();

  private constructor(private readonly session: SftpSession) {
    this.renames = session.extensions.has('posix-rename@openssh.com') ? 'over files' : 'to new names';
  }

  static async on(session: SftpSession): Promise<RemoteFiles> {
    await session.greet();
    const files = new RemoteFiles(session);
    const limits = await unless(ANY_FAILURE, files.#extension('limits@openssh.com'));
    if (limits && largestChunkIn(limits) >= BLOCK_BYTES) files.chunkBytes = BLOCK_BYTES;
    return files;
  }

  /** A server's rules may differ from one directory to the next. Where the first allows it, all are taken to. */
  async allowsTemporary(path: string): Promise<boolean> {
    const ask = (directory: string): Promise<boolean> =>
      remember(this.#allowsTemporary, directory, () => this.#tryAbsentFile(directory));
    return (await ask('')) || ask(beside(path, ''));
  }

  /** A server that says that a file is not there has not forbidden what was to be done with it. */
  async #tryAbsentFile(directory: string): Promise<boolean> {
    const absent = `${directory}.fansh-${randomUUID()}`;
    const isMissed = (operation: Promise<void>): Promise<boolean> =>
      operation.then(
        () => true,
        (error: unknown) => (error instanceof FileError ? error.kind === 'missing' : Promise.reject(error)),
      );
    return (await isMissed(this.rename(absent, `${absent}.new`))) || isMissed(this.remove(absent));
  }

  /** `~` and `~user` at the start of a path. A session starts in the user's home. */
  async expandTilde(path: string): Promise<string> {
    const [, user, rest = ''] = /^~([^/]*)\/*(.*)$/s.exec(path) ?? [];
    if (user === undefined) return path || '.';
    if (user === '') return rest || '.';
    const reply = await this.#extension('expand-path@openssh.com', text(`~${user}`));
    if (!reply) throw new FileError("this host's SFTP server cannot expand ~user");
    return `${firstName(reply)}/${rest}`;
  }

  async stat(path: string): Promise<FileStatus> {
    return decodeAttributes(await this.#ask(STAT, text(path)));
  }

  async lstat(path: string): Promise<FileStatus> {
    return decodeAttributes(await this.#ask(LSTAT, text(path)));
  }

  async readLink(path: string): Promise<string> {
    return firstName(await this.#ask(READLINK, text(path)));
  }

  async realPath(path: string): Promise<string> {
    return firstName(await this.#ask(REALPATH, text(path)));
  }

  async list(path: string): Promise<DirectoryEntry[]> {
    const handle = field((await this.#ask(OPENDIR, text(path))).field());
    const entries: DirectoryEntry[] = [];
    try {
      for (;;) {
        const reply = await this.session.request(READDIR, handle);
        if (!reply) break;
        const count = reply.uint32();
        if (count === 0) break;
        if (entries.length + count > MOST_ENTRIES) throw new FileError('too many entries in one directory');
        for (let left = count; left > 0; left--) entries.push(nextEntry(reply));
      }
    } finally {
      await this.session.request(CLOSE, handle);
    }
    return entries.filter(({ name }) => name !== '.' && name !== '..');
  }

  async open(path: string, how: OpenMode, mode?: number): Promise<OpenFile> {
    const { session } = this;
    const opened = await this.#ask(OPEN, text(path), uint32(OPEN_FLAGS[how]), encodeAttributes({ mode }));
    const handle = field(opened.field());
    return {
      async read(offset, length) {
        const reply = await session.request(READ, handle, uint64(offset), uint32(length));
        return reply ? reply.field().subarray(0, length) : Buffer.alloc(0);
      },
      write: (offset, data) =>
        this.#do(WRITE, handle, uint64(offset), uint32(data.length), data).catch(async (error: unknown) => {
          throw error instanceof FileError && (await this.#isFull(handle)) ? new FileError(NO_SPACE) : error;
        }),
      change: (attributes) => this.#do(FSETSTAT, handle, encodeAttributes(attributes)),
      truncate: (length) => this.#do(FSETSTAT, handle, ONLY_SIZE, uint64(length)),
      close: () => this.#do(CLOSE, handle),
    };
  }

  change(path: string, attributes: Attributes): Promise<void> {
    return this.#do(SETSTAT, text(path), encodeAttributes(attributes));
  }

  makeDirectory(path: string, mode: number): Promise<void> {
    return this.#do(MKDIR, text(path), encodeAttributes({ mode }));
  }

  rename(from: string, to: string): Promise<void> {
    if (this.renames === 'over files')
      return this.#do(EXTENDED, text('posix-rename@openssh.com'), text(from), text(to));
    return this.#do(RENAME, text(from), text(to));
  }

  remove(path: string): Promise<void> {
    return this.#do(REMOVE, text(path));
  }

  /** Servers disagree on which of the two is the link. See push/links.ts. */
  symlink(first: string, second: string): Promise<void> {
    return this.#do(SFTP.SYMLINK, text(first), text(second));
  }

  removeDirectory(path: string): Promise<void> {
    return this.#do(RMDIR, text(path));
  }

  roomAt(path: string): Promise<Room | undefined> {
    return this.#room('statvfs@openssh.com', text(path));
  }

  /** SFTP has only the word "Failure" for a full disk. */
  async #isFull(handle: Buffer): Promise<boolean> {
    return ((await this.#room('fstatvfs@openssh.com', handle))?.bytes ?? Infinity) < this.chunkBytes;
  }

  async #room(extension: string, subject: Buffer): Promise<Room | undefined> {
    const reply = await unless(ANY_FAILURE, this.#extension(extension, subject));
    if (!reply) return undefined;
    const [, bsize = 0, , bfree = 0, bavail = 0, files = 0, ffree = 0] = Array.from({ length: 7 }, () =>
      reply.uint64(),
    );
    return roomIn({ bsize, bfree, bavail, files, ffree });
  }

  async #extension(name: string, ...fields: Buffer[]): Promise<WireReader | undefined> {
    return this.session.extensions.has(name)
      ? this.session.request(EXTENDED, text(name), ...fields)
      : undefined;
  }

  async #ask(type: number, ...fields: Buffer[]): Promise<WireReader> {
    const reply = await this.session.request(type, ...fields);
    if (!reply) throw new FileError('the SFTP server gave no answer');
    return reply;
  }

  async #do(type: number, ...fields: Buffer[]): Promise<void> {
    if (await this.session.request(type, ...fields)) throw new FileError('the SFTP server did not confirm');
  }
}

/** What one read and one write may both carry, from the reply to `limits@openssh.com`. */
function largestChunkIn(limits: WireReader): number {
  // The first number is the length of a whole packet.
  limits.uint64();
  const read = limits.uint64();
  const write = limits.uint64();
  return Math.min(read, write);
}

function nextEntry(reply: WireReader): DirectoryEntry {
  const name = reply.field().toString('latin1');
  // The next field is the entry as `ls -l` would show it.
  reply.field();
  return { name, status: decodeAttributes(reply) };
}

function firstName(reply: WireReader): string {
  reply.uint32();
  return reply.field().toString('latin1');
}
