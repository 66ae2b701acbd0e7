// SFTP version 3 (draft-ietf-secsh-filexfer-02), with the extensions of OpenSSH's PROTOCOL.
import { statfsSync } from 'node:fs';
import { decodeAttributes } from '../../ssh/sftp/attributes.js';
import { SFTP, SFTP_STATUS } from '../../ssh/sftp/numbers.js';
import { encode, field, uint32, uint64, WireReader } from '../../ssh/wire.js';
import { describeError, errorCode } from '../../support/errors.js';
import type { Database } from '../login/databases.js';
import { isSameFile } from './contents.js';
import { type Line, LineError } from './line.js';
import { Listing } from './listing.js';
import { OpenFile } from './open-file.js';
import type { Changes } from './pinned.js';
import { attributesOf, entriesOf, fileSystemFields } from './sftp-format.js';
import type { Store } from './store.js';
import { systemError, through } from './tree.js';

type Packet = readonly [type: number, ...fields: Buffer[]];
/** No packet means "done". */
type Reply = Packet | undefined | void;
type Handler = (fields: WireReader) => Reply;

const LARGEST_PACKET = 256 * 1024;
const LARGEST_DATA = LARGEST_PACKET - 1024;
const MOST_HANDLES = 256;
const NAMES_AT_ONCE = 100;
const OPEN_FLAGS = { READ: 1, WRITE: 2, APPEND: 4, CREAT: 8, TRUNC: 16, EXCL: 32 };
// OpenSSH reversed the draft's order of a link's two paths. Most clients follow it; these only if the server is OpenSSH.
const LINKS_AS_DRAFTED = /^(?:AsyncSSH|ssh2js)/;
const { OK, END_OF_FILE, NO_SUCH_FILE, PERMISSION_DENIED, FAILURE, BAD_MESSAGE, UNSUPPORTED } = SFTP_STATUS;
const STATUS_OF: Readonly<Record<string, number>> = {
  ENOENT: NO_SUCH_FILE,
  ENOTDIR: NO_SUCH_FILE,
  ELOOP: NO_SUCH_FILE,
  EACCES: PERMISSION_DENIED,
  EPERM: PERMISSION_DENIED,
  EINVAL: BAD_MESSAGE,
  ENAMETOOLONG: BAD_MESSAGE,
};

const status = (code: number, text: string): Packet => [SFTP.STATUS, encode(code, text, '')];
const DONE = status(OK, 'Success');
const pathIn = (fields: WireReader): string => fields.field().toString('latin1');

function onlyName(path: string): Reply {
  const name = Buffer.from(path, 'latin1');
  return [SFTP.NAME, encode(1, name, name, 0)];
}

function offsetIn(fields: WireReader): number {
  const offset = fields.uint64();
  if (offset > Number.MAX_SAFE_INTEGER - LARGEST_PACKET) throw systemError('EFBIG');
  return offset;
}

function changesIn(fields: WireReader): Changes {
  const { size, owner, mode, times, hasSize, hasMode } = decodeAttributes(fields);
  return { size: hasSize ? size : undefined, mode: hasMode ? mode : undefined, owner, times };
}

class SftpServer {
  readonly #handles = new Map<string, OpenFile | Listing>();
  #nextHandle = 0;

  constructor(
    private readonly store: Store,
    private readonly software: string,
  ) {
    // Inside a root, a client learns the owners of the files that it can list, and of no others.
    if (store.tree.root !== '') this.extensions.delete('users-groups-by-id@openssh.com');
  }

  readonly requests: ReadonlyMap<number, Handler> = new Map<number, Handler>([
    [SFTP.OPEN, (fields) => this.#open(pathIn(fields), fields.uint32(), changesIn(fields))],
    [SFTP.CLOSE, (fields) => this.#close(fields.text())],
    [SFTP.READ, (fields) => this.#read(this.#file(fields), offsetIn(fields), fields.uint32())],
    [SFTP.WRITE, (fields) => this.#file(fields).write(offsetIn(fields), fields.field())],
    [SFTP.LSTAT, (fields) => [SFTP.ATTRS, attributesOf(this.store.stat(pathIn(fields), 'unfollowed'))]],
    [SFTP.STAT, (fields) => [SFTP.ATTRS, attributesOf(this.store.stat(pathIn(fields), 'followed'))]],
    [SFTP.FSTAT, (fields) => [SFTP.ATTRS, attributesOf(this.#file(fields).stats)]],
    [SFTP.SETSTAT, (fields) => this.store.change(pathIn(fields), changesIn(fields), 'followed')],
    [SFTP.FSETSTAT, (fields) => this.store.changeOpen(this.#file(fields), changesIn(fields))],
    [SFTP.OPENDIR, (fields) => this.#keep(() => this.store.list(pathIn(fields)))],
    [SFTP.READDIR, (fields) => this.#readDirectory(fields.text())],
    [SFTP.REMOVE, (fields) => this.store.remove(pathIn(fields))],
    [SFTP.MKDIR, (fields) => this.store.makeDirectory(pathIn(fields), changesIn(fields).mode)],
    [SFTP.RMDIR, (fields) => this.store.removeDirectory(pathIn(fields))],
    [SFTP.REALPATH, (fields) => onlyName(this.store.realPath(pathIn(fields)))],
    [SFTP.RENAME, (fields) => this.store.rename(pathIn(fields), pathIn(fields), false)],
    [SFTP.READLINK, (fields) => onlyName(this.store.readLink(pathIn(fields)))],
    [SFTP.SYMLINK, (fields) => this.#symlink(pathIn(fields), pathIn(fields))],
    [SFTP.EXTENDED, (fields) => (this.extensions.get(fields.text())?.[1] ?? unsupported)(fields)],
  ]);

  readonly extensions: Map<string, [version: string, Handler]> = new Map<string, [string, Handler]>([
    ['posix-rename@openssh.com', ['1', (fields) => this.store.rename(pathIn(fields), pathIn(fields), true)]],
    [
      'statvfs@openssh.com',
      ['2', (fields) => [SFTP.EXTENDED_REPLY, fileSystemFields(this.store.fileSystemOf(pathIn(fields)))]],
    ],
    [
      'fstatvfs@openssh.com',
      [
        '2',
        (fields) => [
          SFTP.EXTENDED_REPLY,
          fileSystemFields(statfsSync(through(this.#file(fields).contents.fd))),
        ],
      ],
    ],
    ['hardlink@openssh.com', ['1', (fields) => this.store.link(pathIn(fields), pathIn(fields))]],
    ['fsync@openssh.com', ['1', (fields) => this.#file(fields).sync()]],
    [
      'lsetstat@openssh.com',
      ['1', (fields) => this.store.change(pathIn(fields), changesIn(fields), 'unfollowed')],
    ],
    [
      'limits@openssh.com',
      [
        '1',
        () => [
          SFTP.EXTENDED_REPLY,
          ...[LARGEST_PACKET, LARGEST_DATA, LARGEST_DATA, MOST_HANDLES].map(uint64),
        ],
      ],
    ],
    [
      'expand-path@openssh.com',
      ['1', (fields) => onlyName(this.store.realPath(this.store.expandHome(pathIn(fields))))],
    ],
    [
      'home-directory',
      ['1', (fields) => onlyName(this.store.realPath(this.store.expandHome(`~${pathIn(fields)}`)))],
    ],
    [
      'users-groups-by-id@openssh.com',
      ['1', (fields) => [SFTP.EXTENDED_REPLY, this.#names('passwd', fields), this.#names('group', fields)]],
    ],
    [
      'copy-data',
      [
        '1',
        (fields) =>
          copyData(
            this.#file(fields),
            offsetIn(fields),
            offsetIn(fields),
            this.#file(fields),
            offsetIn(fields),
          ),
      ],
    ],
  ]);

  #open(path: string, flags: number, { mode }: Changes): Reply {
    const has = (bit: number): boolean => (flags & bit) !== 0;
    const access = {
      reads: has(OPEN_FLAGS.READ),
      writes: has(OPEN_FLAGS.WRITE),
      appends: has(OPEN_FLAGS.APPEND),
      creates: has(OPEN_FLAGS.CREAT),
      truncates: has(OPEN_FLAGS.TRUNC),
      mustBeNew: has(OPEN_FLAGS.EXCL),
    };
    return this.#keep(() => this.store.open(path, access, mode));
  }

  #keep(open: () => OpenFile | Listing): Reply {
    if (this.#handles.size >= MOST_HANDLES) throw systemError('EMFILE');
    const handle = String(this.#nextHandle);
    this.#nextHandle += 1;
    this.#handles.set(handle, open());
    return [SFTP.HANDLE, encode(handle)];
  }

  #close(handle: string): void {
    const held = this.#handles.get(handle);
    if (!held) throw systemError('EBADF');
    this.#handles.delete(handle);
    if (held instanceof OpenFile) this.store.close(held);
    else held.close();
  }

  closeDirectories(): void {
    for (const held of this.#handles.values()) if (held instanceof Listing) held.close();
  }

  #symlink(first: string, second: string): void {
    if (LINKS_AS_DRAFTED.test(this.software)) this.store.symlink(second, first);
    else this.store.symlink(first, second);
  }

  #names(database: Database, fields: WireReader): Buffer {
    const ids: number[] = [];
    const list = new WireReader(fields.field());
    while (!list.finished) ids.push(list.uint32());
    return field(Buffer.concat(this.store.owners.namesOf(database, ids).map((name) => encode(name))));
  }

  #file(fields: WireReader): OpenFile {
    const held = this.#handles.get(fields.text());
    if (held instanceof OpenFile) return held;
    throw systemError('EBADF');
  }

  #read(file: OpenFile, offset: number, length: number): Reply {
    const data = file.read(offset, Math.min(length, LARGEST_DATA));
    return data.length > 0 || length === 0
      ? [SFTP.DATA, uint32(data.length), data]
      : status(END_OF_FILE, 'End of file');
  }

  #readDirectory(handle: string): Reply {
    const listing = this.#handles.get(handle);
    if (!(listing instanceof Listing)) throw systemError('EBADF');
    const some = listing.take(NAMES_AT_ONCE);
    return some.length > 0
      ? [SFTP.NAME, uint32(some.length), ...entriesOf(some, this.store.owners)]
      : status(END_OF_FILE, 'End of file');
  }
}

const unsupported: Handler = () => status(UNSUPPORTED, 'Operation unsupported');

/** A length of 0 is all that the file had when the copy began. */
function copyData(from: OpenFile, offset: number, length: number, to: OpenFile, toOffset: number): void {
  try {
    if (isSameFile(from.stats, to.stats)) throw systemError('ENOTSUP');
    const wanted = length || from.stats.size - offset;
    let done = 0;
    while (done < wanted) {
      const data = from.read(offset + done, Math.min(wanted - done, LARGEST_DATA));
      if (data.length === 0) throw systemError('EIO');
      to.write(toOffset + done, data);
      done += data.length;
    }
  } catch (error) {
    // The upload fails too, so that the file which it was to replace stays.
    to.fail(error);
    throw error;
  }
}

/** Serves until the client ends. A request that fails gets a status; only broken framing ends the session. */
export function serveSftp(store: Store, line: Line, software = ''): number {
  const server = new SftpServer(store, software);
  try {
    converse(server, line);
    return 0;
  } finally {
    server.closeDirectories();
  }
}

function converse(server: SftpServer, line: Line): void {
  const send = (id: number, [type, ...fields]: Packet): void => {
    const head = Buffer.allocUnsafe(9);
    head.writeUInt32BE(fields.reduce((sum, { length }) => sum + length, 5));
    head.writeUInt8(type, 4);
    head.writeUInt32BE(id, 5);
    line.write(head, ...fields);
  };
  for (let isFirst = true; !line.hasEnded; isFirst = false) {
    const length = line.read(4).readUInt32BE();
    if (length < 5 || length > LARGEST_PACKET) throw new LineError('this is not SFTP');
    const fields = new WireReader(line.read(length));
    const type = fields.byte();
    const id = fields.uint32();
    if (isFirst !== (type === SFTP.INIT)) throw new LineError('this is not SFTP');
    if (isFirst) {
      const extensions = [...server.extensions].map(([name, [version]]) => encode(name, version));
      // The protocol's version stands where other packets have their number.
      send(3, [SFTP.VERSION, ...extensions]);
    } else send(id, answer(server.requests.get(type) ?? unsupported, fields));
  }
}

function answer(handler: Handler, fields: WireReader): Packet {
  try {
    return handler(fields) ?? DONE;
  } catch (error) {
    const code = errorCode(error) ?? '';
    // Node's own complaints about an argument would show our paths.
    if (!/^E[A-Z\d]+$/.test(code)) return status(BAD_MESSAGE, 'Bad message');
    return status(STATUS_OF[code] ?? FAILURE, describeError(error));
  }
}
