/*
 * Turns the sources of a copy into one stream, which unpack.sh reads. A record is a line `KIND MODE TIME CHECKSUM SIZE PATH`,
 * where PATH starts with a slash and the source's own name, and a field that does not apply is a dash.
 *
 *   enter, leave  before and after what a directory holds; MODE is an argument for chmod
 *   file          SIZE bytes follow
 *   files         the small files of the directory PATH: SIZE bytes follow, with six words for each file
 *   end
 *
 * Names, and the contents of small files, are formats for the shell's own printf, which starts no process.
 */
import { below } from '../../support/byte-paths.js';
import { Cksum } from './cksum.js';
import { FileError, type FileStatus, isDirectory, isFile, type OpenFile } from './file-system.js';
import { localFiles } from './local-files.js';
import { nameOf } from './placement.js';
import { about, Problem } from './problems.js';
import { checkWholeSource } from './source-size.js';
import { DEEPEST, keptMode, TOO_DEEP } from './tree-copy.js';

export interface PackRules {
  readonly preserve?: boolean | undefined;
  readonly specialBits?: boolean | undefined;
  readonly onBytes?: ((bytes: number) => void) | undefined;
  /** One source cannot be sent. The others are. */
  readonly onProblem: (message: string, kind: FileError['kind']) => void;
}

interface Entry {
  readonly source: string;
  readonly name: string;
}

interface Examined extends Entry {
  readonly status: FileStatus;
  /** The content of a small file that may share a record with others. */
  readonly bytes?: Buffer;
}

// Escapes make a file up to four times as long. Past this, that costs more than the processes that it saves.
const SMALL_BYTES = 32 * 1024;
// All their names must fit on one command line.
const MOST_FILES_TOGETHER = 200;
const MOST_BYTES_TOGETHER = 1024 * 1024;
const CHUNK_BYTES = 1024 * 1024;

const ESCAPES = Array.from({ length: 256 }, (_, byte) => `\\${byte.toString(8).padStart(3, '0')}`);
const escapeOf = (char: string): string => ESCAPES[char.charCodeAt(0)] ?? '';
// `read` would drop a space at the end of a line.
const escapedPath = (bytes: string): string => bytes.replace(/[^ -~]|[%\\]| $/g, escapeOf);
const escapedWord = (bytes: string): string => bytes.replace(/[^ -~]|[%\\/]/g, escapeOf);

const record = (kind: string, path: string, mode = '-', time = '-', sum = '- -'): Buffer =>
  Buffer.from(`${kind} ${mode} ${time} ${sum} ${escapedPath(path)}\n`);

/** As `touch -t` takes it. */
const timeOf = ({ times }: FileStatus): string =>
  new Date(1000 * (times?.mtime ?? 0))
    .toISOString()
    .replace(/\D/g, '')
    .replace(/^(\d{12})(\d\d).*/, '$1.$2');

const letters = (bits: number): string => [...'rwx'].filter((_, at) => bits & (4 >> at)).join('');

/** The paths are bytes. Symbolic links are followed, as scp follows them. */
export async function* packed(sources: readonly string[], rules: PackRules): AsyncGenerator<Buffer> {
  const entries = sources.map((source) => ({ source, name: nameOf(source) }));
  yield* new Packer(rules, sources.length > 1).entries(entries, '', []);
  yield record('end', '');
}

class Packer {
  constructor(
    private readonly rules: PackRules,
    /** Otherwise the one source may take the destination's name. */
    private readonly hasSeveral: boolean,
  ) {}

  /** `ancestors` has the real paths of the source directories above. */
  async *entries(entries: readonly Entry[], path: string, ancestors: string[]): AsyncGenerator<Buffer> {
    const together = new SmallFiles(path);
    const later: Examined[] = [];
    for (const entry of entries) {
      const found = await this.#orProblem(this.#examine(entry, path));
      if (!found) continue;
      if (found.bytes) yield* this.#join(together, found, found.bytes);
      else if (path !== '') later.push(found);
      else {
        // Where two sources have one destination, the later must win.
        yield* together.flush();
        yield* this.#alone(found, path, ancestors);
      }
    }
    yield* together.flush();
    for (const found of later) yield* this.#alone(found, path, ancestors);
  }

  async #examine({ source, name }: Entry, path: string): Promise<Examined> {
    const status = await about(source, localFiles.stat(source));
    const mayJoin = (path !== '' || this.hasSeveral) && !name.includes('\n');
    if (!mayJoin || !isFile(status) || status.size > SMALL_BYTES) return { source, name, status };
    const bytes = await readSmall(source, status);
    return bytes.length > SMALL_BYTES ? { source, name, status } : { source, name, status, bytes };
  }

  *#join(together: SmallFiles, { name, status }: Examined, bytes: Buffer): Generator<Buffer> {
    if (!together.hasRoomFor(name)) yield* together.flush();
    together.add(name, this.#fileMode(status), timeOf(status), bytes);
    this.rules.onBytes?.(bytes.length);
  }

  async *#alone(
    { source, name, status }: Examined,
    above: string,
    ancestors: string[],
  ): AsyncGenerator<Buffer> {
    try {
      if (isFile(status)) yield* this.#file(source, status, `${above}/${name}`);
      else if (isDirectory(status)) yield* this.#directory(source, status, `${above}/${name}`, ancestors);
      else throw new Problem(source, 'not a regular file');
    } catch (error) {
      this.#report(error);
    }
  }

  async *#directory(
    source: string,
    status: FileStatus,
    path: string,
    ancestors: string[],
  ): AsyncGenerator<Buffer> {
    const real = await about(source, localFiles.realPath(source));
    if (ancestors.includes(real) || ancestors.length >= DEEPEST) throw new Problem(source, TOO_DEEP);
    const listed = await about(source, localFiles.list(source));
    const { mode } = status;
    yield record('enter', path, `u+rwx,g-${letters(~mode >> 3)},o-${letters(~mode)}`);
    const entries = listed.map(({ name }) => ({ source: below(source, name), name }));
    yield* this.entries(entries, path, [...ancestors, real]);
    yield record('leave', path, this.#directoryMode(status), timeOf(status));
  }

  /** The argument for chmod once a directory is filled, or a dash if the mode that `enter` gave is right. */
  #directoryMode(status: FileStatus): string {
    const { mode } = status;
    // Only with a fifth digit does GNU's chmod clear a directory's set-group-ID bit.
    if (this.rules.preserve) return keptMode(status, this.rules.specialBits).toString(8).padStart(5, '0');
    if ((mode & 0o1700) === 0o700) return '-';
    const sticky = mode & 0o1000 ? ',+t' : '';
    return `u=${letters(mode >> 6)}${sticky}`;
  }

  /** A file is read twice, since its size and checksum go first. No host takes a file that changes in between. */
  async *#file(source: string, status: FileStatus, path: string): AsyncGenerator<Buffer> {
    const file = await about(source, localFiles.open(source, 'read'));
    try {
      const sum = new Cksum();
      // A file in /proc claims to be empty, and may differ each time that it is read.
      const kept: Buffer[] | undefined = status.size <= CHUNK_BYTES ? [] : undefined;
      for await (const chunk of chunksOf(source, file)) {
        sum.add(chunk);
        kept?.push(chunk);
      }
      await checkWholeSource(localFiles, source, status, sum.size);
      yield record('file', path, this.#fileMode(status), timeOf(status), String(sum));
      let left = sum.size;
      try {
        for await (const chunk of kept ?? chunksOf(source, file, sum.size)) {
          left -= chunk.length;
          this.rules.onBytes?.(chunk.length);
          yield chunk;
        }
        if (left > 0) throw new Problem(source, 'it shrank while it was read');
      } catch (error) {
        this.#report(error);
      }
      for (; left > 0; left -= CHUNK_BYTES) yield Buffer.alloc(Math.min(left, CHUNK_BYTES));
    } finally {
      await file.close();
    }
  }

  #fileMode(status: FileStatus): string {
    return keptMode(status, this.rules.preserve && this.rules.specialBits).toString(8);
  }

  #orProblem<Value>(operation: Promise<Value>): Promise<Value | undefined> {
    return operation.catch((error: unknown) => void this.#report(error));
  }

  #report(error: unknown): void {
    if (!(error instanceof FileError)) throw error;
    this.rules.onProblem(error.message, error.kind);
  }
}

/** One `files` record in the making. */
class SmallFiles {
  readonly #words = new Map<string, string>();
  #bytes = 0;

  constructor(private readonly path: string) {}

  hasRoomFor(name: string): boolean {
    return (
      !this.#words.has(name) && this.#words.size < MOST_FILES_TOGETHER && this.#bytes < MOST_BYTES_TOGETHER
    );
  }

  add(name: string, mode: string, time: string, bytes: Buffer): void {
    const sum = new Cksum();
    sum.add(bytes);
    // The %s prints nothing, and keeps a dash from the front.
    const format = `%s${escapedWord(bytes.toString('latin1'))}`;
    const words = `${[mode, time, ...String(sum).split(' '), escapedWord(name), format].join('/')}/`;
    this.#words.set(name, words);
    this.#bytes += words.length;
  }

  /** In the order of their names, which is that of `ls`. */
  *flush(): Generator<Buffer> {
    if (this.#words.size === 0) return;
    yield record('files', this.path, '-', '-', `- ${this.#bytes}`);
    yield Buffer.from(
      [...this.#words.keys()]
        .sort()
        .map((name) => this.#words.get(name))
        .join(''),
    );
    this.#words.clear();
    this.#bytes = 0;
  }
}

async function* chunksOf(source: string, file: OpenFile, most = Infinity): AsyncGenerator<Buffer> {
  for (let offset = 0; offset < most; ) {
    const chunk = await about(source, file.read(offset, Math.min(CHUNK_BYTES, most - offset)));
    if (chunk.length === 0) return;
    offset += chunk.length;
    yield chunk;
  }
}

/** More than `SMALL_BYTES` means that the file is not as small as it claims. */
async function readSmall(source: string, status: FileStatus): Promise<Buffer> {
  const file = await about(source, localFiles.open(source, 'read'));
  try {
    const chunks: Buffer[] = [];
    for await (const chunk of chunksOf(source, file, SMALL_BYTES + 1)) chunks.push(chunk);
    const bytes = Buffer.concat(chunks);
    if (bytes.length <= SMALL_BYTES) await checkWholeSource(localFiles, source, status, bytes.length);
    return bytes;
  } finally {
    await file.close();
  }
}
