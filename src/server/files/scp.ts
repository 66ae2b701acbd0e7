// The remote end of scp's own protocol, which `scp -O` and Dropbear speak. Newer clients use SFTP.
import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { below } from '../../support/byte-paths.js';
import { describeError, quietly } from '../../support/errors.js';
import { isSameFile } from './contents.js';
import { type Line, LineError } from './line.js';
import type { OpenFile } from './open-file.js';
import { PERMISSIONS } from './pinned.js';
import { expandGlob } from './scp-glob.js';
import { DEEPEST, parseHeader, type ScpEntry, WARNING } from './scp-header.js';
import { type ScpRequest, withoutEscapes } from './scp-request.js';
import type { Store } from './store.js';
import { systemError } from './tree.js';

const CHUNK_BYTES = 128 * 1024;
const LONGEST_LINE = 8192;
const FINE = '\0';
const FATAL = '\x02';

const secondsOf = (ms: number): number => Math.max(0, Math.floor(ms / 1000));

class ScpServer {
  hasFailed = false;

  constructor(
    private readonly request: ScpRequest,
    private readonly store: Store,
    private readonly line: Line,
  ) {}

  say(text: string): void {
    this.line.write(Buffer.from(text, 'latin1'));
  }

  /** Runs a step. If that fails for one file, the client is told, and the copy goes on. */
  attempt<Result>(path: string, step: () => Result): Result | undefined {
    try {
      return step();
    } catch (error) {
      if (error instanceof LineError) throw error;
      this.hasFailed = true;
      this.say(`${WARNING}scp: ${path.replace(/[^ -~\x80-\xff]/g, '?')}: ${describeError(error)}\n`);
      return undefined;
    }
  }

  /** Like `attempt`, for a step that has no result. */
  succeeds(path: string, step: () => void): boolean {
    const result = this.attempt(path, () => {
      step();
      return true;
    });
    return result === true;
  }

  /** Whether the client accepted what it was last sent. */
  isAccepted(): boolean {
    const answer = this.line.read(1).toString('latin1');
    if (answer === FINE) return true;
    this.line.readText(LONGEST_LINE);
    if (answer !== WARNING) throw new LineError('the client gave up');
    this.hasFailed = true;
    return false;
  }

  /** Whether the client accepted a file. After the last byte, curl leaves without an answer. */
  #isConfirmed(): boolean {
    return this.line.hasEnded || this.isAccepted();
  }

  /** Takes files into `target`, or as `target` if that is no directory, until the client leaves this level. */
  receive(target: string, isDirectory: boolean, depth: number): void {
    const { line, request } = this;
    let times: Attributes['times'];
    this.say(FINE);
    while (depth > 0 || !line.hasEnded) {
      const header = parseHeader(line.readText(LONGEST_LINE), depth, request.isRecursive);
      switch (header.kind) {
        case 'end':
          return;
        case 'warning':
          this.hasFailed = true;
          break;
        case 'times':
          times = header.times;
          this.say(FINE);
          break;
        default:
          this.#receiveEntry(isDirectory ? below(target, header.name) : target, header, times, depth);
          times = undefined;
      }
    }
  }

  #receiveEntry(
    path: string,
    { kind, mode, size }: ScpEntry,
    times: Attributes['times'],
    depth: number,
  ): void {
    if (kind === 'file') this.#receiveFile(path, size, { mode, times });
    else this.#receiveDirectory(path, { mode, times }, depth);
  }

  #receiveFile(path: string, size: number, attributes: Attributes): void {
    const { store, line } = this;
    // The old file is truncated last, since it may be the very file that the client is reading.
    const access = { reads: false, writes: true, creates: true };
    const file = this.attempt(path, () => store.open(path, access, attributes.mode, size));
    if (!file) return;
    this.say(FINE);
    let failure: unknown;
    for (let offset = 0; offset < size; offset += CHUNK_BYTES) {
      const chunk = line.read(Math.min(CHUNK_BYTES, size - offset));
      try {
        if (!failure) file.write(offset, chunk);
      } catch (error) {
        failure = error;
      }
    }
    const isSound = this.#isConfirmed();
    this.attempt(path, () => {
      try {
        if (!isSound) file.fail(new Error('the client could not read it'));
        else if (file.stats.isFile()) file.change({ size });
        if (this.request.keepsTimes)
          file.change({ ...attributes, mode: (attributes.mode ?? 0) & PERMISSIONS });
      } finally {
        store.close(file);
      }
      this.say(FINE);
    });
  }

  #receiveDirectory(path: string, attributes: Attributes, depth: number): void {
    const { store } = this;
    const isThere =
      store.peek(path)?.isDirectory() ||
      this.succeeds(path, () => store.makeDirectory(path, (attributes.mode ?? 0) | 0o700));
    if (!isThere) return;
    this.receive(path, true, depth + 1);
    this.attempt(path, () => {
      if (this.request.keepsTimes) store.change(path, attributes, 'followed');
      this.say(FINE);
    });
  }

  /** `above` has the directories that lead here, so that a circle of links ends. */
  send(path: string, above: readonly Stats[]): void {
    this.attempt(path, () => {
      const stats = this.store.peek(path);
      if (stats?.isDirectory() && this.request.isRecursive) this.#sendDirectory(path, stats, above);
      else this.#sendFile(path);
    });
  }

  #sendDirectory(path: string, stats: Stats, above: readonly Stats[]): void {
    if (above.length >= DEEPEST || above.some((each) => isSameFile(each, stats))) throw systemError('ELOOP');
    const listing = this.store.list(path);
    try {
      if (!this.#announce('D', path, stats)) return;
      for (const entry of listing) this.send(below(path, entry.name), [...above, stats]);
    } finally {
      listing.close();
    }
    this.#offer('E\n');
  }

  #sendFile(path: string): void {
    const file = this.store.open(path, { reads: true, writes: false });
    const { stats } = file;
    const hasArrived = this.#announce('C', path, stats) && this.#sendData(file, stats.size);
    this.store.close(file, hasArrived ? undefined : 'it did not arrive');
  }

  /** Says whether the client wants the file or directory. */
  #announce(kind: 'C' | 'D', path: string, stats: Stats): boolean {
    if (this.request.keepsTimes) {
      const takesTimes = this.#offer(`T${secondsOf(stats.mtimeMs)} 0 ${secondsOf(stats.atimeMs)} 0\n`);
      if (!takesTimes) return false;
    }
    const mode = (stats.mode & 0o6777).toString(8).padStart(4, '0');
    const size = kind === 'C' ? stats.size : 0;
    const name = posix.basename(path).replaceAll('\n', '\\^J') || '.';
    return this.#offer(`${kind}${mode} ${size} ${name}\n`);
  }

  #offer(header: string): boolean {
    this.say(header);
    return this.isAccepted();
  }

  /** As many bytes as were announced, even if the file has shrunk. The client is then told that they are wrong. */
  #sendData(file: OpenFile, size: number): boolean {
    let isWhole = true;
    for (let offset = 0; offset < size; offset += CHUNK_BYTES) {
      const length = Math.min(CHUNK_BYTES, size - offset);
      const chunk = quietly(() => file.read(offset, length));
      isWhole &&= chunk?.length === length;
      this.line.write(chunk?.length === length ? chunk : Buffer.alloc(length));
    }
    this.attempt(file.contents.path, () => {
      if (!isWhole) throw systemError('EIO');
      this.say(FINE);
    });
    return this.#isConfirmed() && isWhole;
  }
}

/** Gives the exit code. */
export function serveScp(request: ScpRequest, store: Store, line: Line): number {
  const server = new ScpServer(request, store, line);
  // As in a shell, the name of an unknown user stays as it is.
  const globs = request.paths.map((path) => quietly(() => store.expandHome(path)) ?? path);
  try {
    if (request.receives) {
      const target = withoutEscapes(globs[0] ?? '.');
      const isDirectory = store.peek(target)?.isDirectory() ?? false;
      const isUsable = server.succeeds(target, () => {
        if (request.needsDirectory && !isDirectory) throw systemError('ENOTDIR');
      });
      if (isUsable) server.receive(target, isDirectory, 0);
    } else if (server.isAccepted()) {
      const paths = globs.flatMap((glob) => expandGlob(store, glob));
      for (const path of paths) server.send(path, []);
    }
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    server.say(`${FATAL}scp: ${error.message}\n`);
    return 1;
  }
  return Number(server.hasFailed);
}
