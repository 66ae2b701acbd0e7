import type { Attributes } from '../../ssh/sftp/attributes.js';
import { below, beside, toText } from '../../support/byte-paths.js';
import { quoted } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import {
  ANY_FAILURE,
  FileError,
  type FileStatus,
  type FileSystem,
  isDirectory,
  isFile,
  isLink,
  NO_SPACE,
  unless,
} from './file-system.js';
import type { Inspector } from './inspector.js';
import { localFiles } from './local-files.js';
import { allSettled, Pipeline } from './pipeline.js';
import { about, Problem } from './problems.js';
import { cannotFit, fitsBeside, fitsInPlace } from './room.js';
import { changedSize, checkWholeSource } from './source-size.js';
import { Disk, Turns } from './turns.js';
import {
  closing,
  type Destination,
  followLinks,
  type NewContent,
  NotWritten,
  type Safeguards,
  writeFile,
  writeInPlace,
} from './write-file.js';

/** What the user has asked of a copy. */
export interface CopyChoices {
  readonly recursive: boolean;
  /** Modes and times, as scp's `-p`. */
  readonly preserve: boolean;
  /** With `preserve`, the set-user-ID and set-group-ID bits too. */
  readonly specialBits?: boolean | undefined;
  /** The mode of every file, in place of its source's. */
  readonly fileMode?: number | undefined;
  /** Every file that exists is overwritten in place. */
  readonly inPlace?: boolean | undefined;
  /** Without `onOverwrite`, the problem of a file that has no room for a second copy names this flag for `inPlace`. */
  readonly inPlaceFlag?: string | undefined;
  /** A source that has grown during the copy, as a log does, is taken as far as it was read. */
  readonly takesGrowth?: boolean | undefined;
}

export interface CopyRules extends CopyChoices {
  /** If given, a file that has no room for a second copy is overwritten in place where it fits, and this is called. */
  readonly onOverwrite?: ((message: string) => void) | undefined;
  readonly filesAtOnce: number;
  readonly signal: AbortSignal;
  readonly onBytes: (bytes: number) => void;
  /** One file failed. The copy goes on. */
  readonly onProblem: (message: string, kind?: FileError['kind']) => void;
}

export interface Item {
  readonly source: string;
  readonly destination: string;
  /** The directory that the copy must stay in, even through a symbolic link that is already there. */
  readonly confinedTo?: string | undefined;
}

interface Step extends Item {
  readonly status?: FileStatus | undefined;
  /** The real paths of the source directories above, to find loops. */
  readonly ancestors: readonly string[];
  /** The directory above was just made, so nothing can be in the way. */
  readonly fresh: boolean;
}

export const DEEPEST = 64;
export const TOO_DEEP = 'a loop of directories, or too many levels';

/** The bits of a mode that `preserve` keeps. */
export function keptMode(status: FileStatus, specialBits: boolean | undefined): number {
  if (specialBits) return status.mode & 0o7777;
  return status.mode & (isDirectory(status) ? 0o1777 : 0o777);
}

/** Copies files and trees from one file system to another by scp's rules. Links in the source are followed. */
export class TreeCopy {
  readonly #turns: Turns;
  readonly #pipeline: Pipeline;
  /** A file has failed though there was room, so the next failure is no reason to try again. */
  #failsWithRoom = false;

  constructor(
    private readonly from: FileSystem,
    private readonly to: FileSystem,
    private readonly rules: CopyRules,
    private readonly destination: {
      /** The source's names are not to be trusted. */
      readonly confine: boolean;
      readonly inspector: Inspector;
      /** Given where other hosts' copies go to the same disk. */
      readonly disk?: Disk;
      /** Given where other hosts get the same sources: the size that each had when the first host came to it. */
      readonly firstSizes?: Map<string, number>;
      readonly safeguards?: Safeguards | undefined;
      /** Decides for each file and directory whether to `copy` it, or to do something else. */
      readonly around?: ((item: Item, copy: () => Promise<void>) => Promise<void>) | undefined;
    },
  ) {
    this.#turns = new Turns(rules.filesAtOnce, rules.signal, destination.disk ?? new Disk());
    this.#pipeline = new Pipeline(
      to === localFiles ? 'download' : 'upload',
      Math.min(from.chunkBytes, to.chunkBytes),
      rules.signal,
      rules.onBytes,
    );
  }

  async copy(items: readonly Item[]): Promise<void> {
    const steps = items.map((item): Step => ({ ...item, ancestors: [], fresh: false }));
    const names = new Set(items.map(({ destination }) => destination));
    const mayOverlap = names.size < items.length || [...names].some((name) => name.endsWith('/.'));
    if (!mayOverlap) return allSettled(steps.map((step) => this.#copy(step)));
    // Where two sources have one destination, the later must win.
    for (const step of steps) await this.#copy(step);
  }

  async #copy(step: Step): Promise<void> {
    try {
      const { around } = this.destination;
      await (around ? around(step, () => this.#copyEntry(step)) : this.#copyEntry(step));
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      const problem = error instanceof Problem ? error : new Problem(step.destination, error.message);
      this.rules.onProblem(problem.message, error.kind);
    }
  }

  async #copyEntry(step: Step): Promise<void> {
    const { source, ancestors } = step;
    // A listing describes a link itself, and not what the link names.
    const listed = step.status && !isLink(step.status) ? step.status : undefined;
    const status = listed ?? (await this.#turns.together(() => about(source, this.from.stat(source))));
    if (isFile(status)) return this.#copyFile(step, status);
    if (!isDirectory(status) || !this.rules.recursive) throw new Problem(source, 'not a regular file');
    const name = source.slice(source.lastIndexOf('/') + 1);
    const real = listed
      ? below(ancestors.at(-1) ?? '', name)
      : await about(source, this.from.realPath(source));
    if (ancestors.includes(real) || ancestors.length >= DEEPEST) throw new Problem(source, TOO_DEEP);
    await this.#copyDirectory(step, status, real);
  }

  async #copyFile(step: Step, status: FileStatus): Promise<void> {
    const { firstSizes } = this.destination;
    const firstSize = firstSizes ? remember(firstSizes, step.source, () => status.size) : status.size;
    if (firstSize !== status.size) throw changedSize(step.source, firstSize, status.size);
    const writeWith = (write: (to: Destination, content: NewContent) => Promise<void>) => () =>
      this.#withContent(step, status, async (content) => write(await this.#existing(step), content));
    try {
      await this.#turns.together(writeWith((to, content) => this.#write(to, content)));
    } catch (error) {
      if (!(error instanceof NotWritten) || this.#failsWithRoom) throw error;
      // Our own other files may have taken the room, and must not take what this file is about to count on.
      await this.#turns.alone(writeWith((to, content) => this.#writeIfRoom(to, content, error)));
    }
  }

  async #withContent(
    { source }: Step,
    status: FileStatus,
    use: (content: NewContent) => Promise<void>,
  ): Promise<void> {
    const input = await about(source, this.from.open(source, 'read'));
    const reader = {
      ...input,
      read: (offset: number, length: number) => about(source, input.read(offset, length)),
    };
    await closing(input, () =>
      use({
        mode: (this.rules.fileMode ?? status.mode) & 0o777,
        preserved: this.#preserved(status),
        size: status.size,
        inspector: this.destination.inspector,
        safeguards: this.destination.safeguards,
        fill: async (output) => {
          const length = await this.#pipeline.copy(reader, output, status.size);
          const isGrown = this.rules.takesGrowth && length > status.size;
          if (!isGrown) await checkWholeSource(this.from, source, status, length);
          return length;
        },
      }),
    );
  }

  async #write(to: Destination, content: NewContent): Promise<void> {
    const old = to.status;
    if (!this.rules.inPlace || !old || !isFile(old)) return writeFile(this.to, to, content);
    const room = content.size > old.size ? await this.to.roomAt(to.path) : undefined;
    if (room && cannotFit(content.size, old, room)) throw new FileError(NO_SPACE);
    await writeInPlace(this.to, to, content);
  }

  async #writeIfRoom(to: Destination, content: NewContent, failure: NotWritten): Promise<void> {
    const room = this.#failsWithRoom ? undefined : await this.to.roomAt(beside(to.path, '.'));
    if (!room) throw failure;
    if (fitsBeside(content.size, room))
      return writeFile(this.to, to, content).catch((error: unknown) => {
        this.#failsWithRoom = true;
        throw error;
      });
    const { onOverwrite, inPlaceFlag } = this.rules;
    const isWanted = onOverwrite !== undefined || inPlaceFlag !== undefined;
    if (!isWanted || !to.status || !(await fitsInPlace(this.to, to.path, to.status, content, room)))
      throw new FileError(NO_SPACE);
    if (!onOverwrite)
      throw new FileError(`${NO_SPACE} for a second copy (${inPlaceFlag} overwrites the old file)`);
    onOverwrite(new Problem(to.path, 'no room for a second copy, so it is overwritten in place').message);
    await writeInPlace(this.to, to, content);
  }

  async #copyDirectory(step: Step, status: FileStatus, real: string): Promise<void> {
    const { source, destination } = step;
    const { entries, fresh } = await this.#turns.together(async () => {
      // Listed first, so that a copy into its own source does not find itself.
      const entries = await about(source, this.from.list(source));
      const { status: old } = await this.#existing(step);
      if (old && !isDirectory(old)) throw new FileError('Not a directory');
      if (!old) await this.to.makeDirectory(destination, (status.mode & 0o1777) | 0o700);
      return { entries, fresh: !old };
    });
    const seen = new Set<string>();
    const ancestors = [...step.ancestors, real];
    const confinedTo = step.confinedTo ?? (this.destination.confine ? destination : undefined);
    await allSettled(
      entries.map(async ({ name, status: own }) => {
        if (!isPlainName(name) || seen.has(name))
          return this.rules.onProblem(
            new Problem(source, `refused the name ${quoted(toText(name))}`).message,
          );
        seen.add(name);
        await this.#copy({
          source: below(source, name),
          destination: below(destination, name),
          status: own,
          ancestors,
          confinedTo,
          fresh,
        });
      }),
    );
    const preserved = this.#preserved(status);
    if (preserved) await this.to.change(destination, preserved);
    else if (fresh) await this.#restoreOwnerBits(destination, status);
  }

  /** A new directory was made writable for us, and SFTP's mkdir drops the sticky bit. The umask decides the rest. */
  async #restoreOwnerBits(directory: string, source: FileStatus): Promise<void> {
    const wanted = source.mode & 0o1700;
    if (wanted === 0o700) return;
    const { mode } = await this.to.stat(directory);
    // Nobody asked for modes to be kept, so a server that sets none is no failure.
    await unless(ANY_FAILURE, this.to.change(directory, { mode: (mode & 0o2077) | wanted }));
  }

  async #existing({ destination, confinedTo, fresh }: Step): Promise<Destination> {
    if (fresh) return { path: destination, status: undefined };
    const found = await followLinks(this.to, destination);
    if (confinedTo === undefined || found.path === destination) return found;
    const [root, real] = await Promise.all([
      this.to.realPath(confinedTo),
      this.to.realPath(found.status ? found.path : beside(found.path, '.')),
    ]);
    if (!below(real, '').startsWith(below(root, '')))
      throw new FileError('a symbolic link leads out of the download directory');
    return found;
  }

  #preserved(status: FileStatus): Attributes | undefined {
    const { preserve, specialBits, fileMode } = this.rules;
    if (fileMode !== undefined && isFile(status))
      return { mode: fileMode, ...(preserve && { times: status.times }) };
    return preserve ? { mode: keptMode(status, specialBits), times: status.times } : undefined;
  }
}

export function isPlainName(name: string): boolean {
  return !/^\.{0,2}$|[/\0]/.test(name);
}
