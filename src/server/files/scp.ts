// The remote end of scp's own protocol, which `scp -O` and Dropbear speak. Newer clients use SFTP.
import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { below } from '../../support/byte-paths.js';
import { describeError, quietly } from '../../support/errors.js';
import { globMatcher, isGlob } from '../../support/glob.js';
import { isSameFile } from './contents.js';
import { type Line, LineError } from './line.js';
import type { OpenFile } from './open-file.js';
import { PERMISSIONS } from './pinned.js';
import { type ScpRequest, withoutEscapes } from './scp-request.js';
import type { Store } from './store.js';
import { systemError } from './tree.js';

const CHUNK_BYTES = 128 * 1024;
const LONGEST_LINE = 8192;
const DEEPEST = 64;
const MOST_MATCHES = 100_000;
const [FINE, WARNING, FATAL] = ['\0', '\x01', '\x02'];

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

  /** Whether the client accepted what it was last sent. */
  isAccepted(): boolean {
    const answer = this.line.read(1).toString('latin1');
    if (answer === FINE) return true;
    this.line.readText(LONGEST_LINE);
    if (answer !== WARNING) throw new LineError('the client gave up');
    this.hasFailed = true;
    return false;
  }

  /** The same after a file's last byte, where curl just leaves. */
  #isConfirmed(): boolean {
    return this.line.hasEnded || this.isAccepted();
  }

  /** Takes files into `target`, or as `target` if that is no directory, until the client leaves this level. */
  receive(target: string, isDirectory: boolean, depth: number): void {
    const { line, request } = this;
    let times: Attributes['times'];
    this.say(FINE);
    while (depth > 0 || !line.hasEnded) {
      const header = line.readText(LONGEST_LINE);
      const [, mtime, atime] = /^T(\d{1,10}) \d+ (\d{1,10}) \d+$/.exec(header) ?? [];
      const [, kind, mode = '', size = '', name = ''] =
        /^([CD])([0-7]{4}) (\d{1,15}) ([^/\0]+)$/.exec(header) ?? [];
      if (header === 'E' && depth > 0) return;
      if (header.startsWith(WARNING)) this.hasFailed = true;
      else if (mtime) {
        times = { mtime: Number(mtime), atime: Number(atime) };
        this.say(FINE);
      } else if (!kind || name === '..' || (name === '.' && kind === 'C'))
        throw new LineError('protocol error: a header or a name is not valid');
      else if (kind === 'D' && (!request.isRecursive || depth >= DEEPEST))
        throw new LineError('protocol error: a directory was not expected');
      else {
        const [path, attributes] = [
          isDirectory ? below(target, name) : target,
          { mode: Number.parseInt(mode, 8), times },
        ];
        if (kind === 'C') this.#receiveFile(path, Number(size), attributes);
        else this.#receiveDirectory(path, attributes, depth);
        times = undefined;
      }
    }
  }

  #receiveFile(path: string, size: number, attributes: Attributes): void {
    const { store, line } = this;
    // It is truncated last, since it may be the very file that the client is reading.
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
      this.attempt(path, () => store.makeDirectory(path, (attributes.mode ?? 0) | 0o700) ?? true);
    if (!isThere) return;
    this.receive(path, true, depth + 1);
    this.attempt(path, () => {
      if (this.request.keepsTimes) store.change(path, attributes, 'followed');
      this.say(FINE);
    });
  }

  /** The paths that a glob stands for, or the glob itself if there are none. */
  expand(glob: string): string[] {
    let paths = [glob.startsWith('/') ? '/' : ''];
    for (const part of glob.split('/').filter(Boolean)) {
      const matches = globMatcher(part);
      const namesIn = (directory: string): string[] => {
        const names: string[] = [];
        const listing = quietly(() => this.store.list(directory || '.'));
        for (const { name } of listing ?? [])
          if (matches(name) && (part.startsWith('.') || !name.startsWith('.'))) names.push(name);
        listing?.close();
        return names.sort();
      };
      const isPlain = !isGlob(part.replace(/\\./gs, ''));
      let count = 0;
      paths = paths.flatMap((directory) => {
        const names = isPlain ? [withoutEscapes(part)] : namesIn(directory);
        count += names.length;
        if (count > MOST_MATCHES) throw new LineError('a pattern matches too much');
        return names.map((name) => below(directory, name));
      });
    }
    const found = glob.endsWith('/') ? paths.map((path) => below(path, '')) : paths;
    return found.length > 0 ? found : [withoutEscapes(glob)];
  }

  /** `above` has the directories that lead here, so that a circle of links ends. */
  send(path: string, above: readonly Stats[]): void {
    const { store } = this;
    const name = posix.basename(path).replaceAll('\n', '\\^J') || '.';
    const announce = (kind: 'C' | 'D', { mode, size, mtimeMs, atimeMs }: Stats): boolean => {
      const [mtime, atime] = [mtimeMs, atimeMs].map((ms) => Math.max(0, Math.floor(ms / 1000)));
      const headers = [
        `T${mtime} 0 ${atime} 0\n`,
        `${kind}${(mode & 0o6777).toString(8).padStart(4, '0')} ${kind === 'C' ? size : 0} ${name}\n`,
      ];
      return headers
        .slice(this.request.keepsTimes ? 0 : 1)
        .every((header) => this.say(header) ?? this.isAccepted());
    };
    this.attempt(path, () => {
      const stats = store.peek(path);
      if (stats?.isDirectory() && this.request.isRecursive) {
        if (above.length >= DEEPEST || above.some((each) => isSameFile(each, stats)))
          throw systemError('ELOOP');
        const listing = store.list(path);
        try {
          if (!announce('D', stats)) return;
          for (const entry of listing) this.send(below(path, entry.name), [...above, stats]);
        } finally {
          listing.close();
        }
        this.say('E\n');
        this.isAccepted();
      } else {
        const file = store.open(path, { reads: true, writes: false });
        const { stats: opened } = file;
        store.close(
          file,
          announce('C', opened) && this.#sendData(file, opened.size) ? undefined : 'it did not arrive',
        );
      }
    });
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
      const check = (): true => {
        if (request.needsDirectory && !isDirectory) throw systemError('ENOTDIR');
        return true;
      };
      if (server.attempt(target, check)) server.receive(target, isDirectory, 0);
    } else if (server.isAccepted())
      for (const path of globs.flatMap((glob) => server.expand(glob))) server.send(path, []);
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    server.say(`${FATAL}scp: ${error.message}\n`);
    return 1;
  }
  return Number(server.hasFailed);
}
