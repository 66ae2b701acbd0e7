import { randomUUID } from 'node:crypto';
import { type Attributes, decodeAttributes, encodeAttributes } from '../../../ssh/sftp/attributes.js';
import { SFTP } from '../../../ssh/sftp/numbers.js';
import { field, uint32, uint64, type WireReader } from '../../../ssh/wire.js';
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
const [FOR_READ, FOR_WRITE, CREATE, TRUNCATE, EXCLUSIVE] = [1, 2, 8, 16, 32];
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
  renames: FileSystem['renames'] = 'over files';

  private constructor(private readonly session: SftpSession) {}

  static async on(session: SftpSession): Promise<RemoteFiles> {
    await session.greet();
    const files = new RemoteFiles(session);
    const limits = await unless(ANY_FAILURE, files.#extension('limits@openssh.com'));
    const [, read = 0, write = 0] = limits ? [limits.uint64(), limits.uint64(), limits.uint64()] : [];
    if (Math.min(read, write) >= BLOCK_BYTES) files.chunkBytes = BLOCK_BYTES;
    if (!session.extensions.has('posix-rename@openssh.com')) {
      // A server that forbids renaming may forbid removing too, so that is found out before any file is made.
      const absent = `.fansh-${randomUUID()}`;
      files.renames = 'to new names';
      await files.rename(absent, `${absent}.new`).catch((error: unknown) => {
        if (!(error instanceof FileError)) throw error;
        if (error.kind === 'denied') files.renames = 'never';
      });
    }
    return files;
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
      for (
        let reply = await this.session.request(READDIR, handle);
        reply;
        reply = await this.session.request(READDIR, handle)
      ) {
        const count = reply.uint32();
        if (count === 0) break;
        if (entries.length + count > MOST_ENTRIES) throw new FileError('too many entries in one directory');
        for (let left = count; left > 0; left--) {
          const [name] = [reply.field().toString('latin1'), reply.field()];
          entries.push({ name, status: decodeAttributes(reply) });
        }
      }
    } finally {
      await this.session.request(CLOSE, handle);
    }
    return entries.filter(({ name }) => name !== '.' && name !== '..');
  }

  async open(path: string, how: OpenMode, mode?: number): Promise<OpenFile> {
    const { session } = this;
    const handle = field(
      (await this.#ask(OPEN, text(path), uint32(OPEN_FLAGS[how]), encodeAttributes({ mode }))).field(),
    );
    return {
      read: async (offset, length) =>
        (await session.request(READ, handle, uint64(offset), uint32(length)))?.field().subarray(0, length) ??
        Buffer.alloc(0),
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

function firstName(reply: WireReader): string {
  reply.uint32();
  return reply.field().toString('latin1');
}
