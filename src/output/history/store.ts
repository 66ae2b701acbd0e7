// One file for each run, named by its number. Only its own run writes a file, so runs at the same moment need no lock.
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { aboutFile, errorCode, InputError } from '../../support/errors.js';
import { homeDirectory, localUser, userDirectory } from '../../support/local-user.js';
import { parseRecord, type RunRecord, sessionIn } from './record.js';

const MOST_RUNS = 10_000;
const MOST_BYTES = 128 * 2 ** 20;
// To look at every file's size would cost a small run more than all else here. So only one in so many does.
const WEIGH_EVERY = 64;
const SMALL_BYTES = 256 * 1024;
const BYTES_AFTER_WEIGHING = MOST_BYTES - WEIGH_EVERY * SMALL_BYTES;
const FIRST_FIELDS_BYTES = 80;

export class RunStore {
  readonly #state = userDirectory('XDG_STATE_HOME', '.local/state');
  readonly directory = join(this.#state, 'fansh', 'runs');

  /** False for an account with no home, such as `nobody`, unless XDG_STATE_HOME names another place. */
  get hasPlace(): boolean {
    return existsSync(homeDirectory()) || !this.#state.startsWith(`${homeDirectory()}/`);
  }

  /** Oldest first. */
  ids(): number[] {
    if (!existsSync(this.directory)) return [];
    const names = aboutFile(this.directory, () => readdirSync(this.directory));
    const records = names.filter((name) => /^[1-9]\d{0,14}\.jsonl$/.test(name));
    // Every run sorts up to 10,000 of these, which a typed array does without calling back.
    const ids = new Float64Array(records.map((name) => Number.parseInt(name, 10)));
    return Array.from(ids.sort());
  }

  /** Makes the next run's file, and makes room for it. */
  create(): { id: number; fd: number } {
    aboutFile(this.directory, () => makeOwnDirectory(this.directory));
    this.refuseForeign();
    const ids = this.ids();
    for (const id of ids.slice(0, 1 - MOST_RUNS)) this.#remove(id);
    for (let id = (ids.at(-1) ?? 0) + 1; ; id++) {
      const fd = aboutFile(this.pathOf(id), () => openNew(this.pathOf(id)));
      if (fd !== undefined) return { id, fd };
    }
  }

  /** Removes the oldest records that pass the bound on size. The newest always stays. */
  trimAfter(id: number, bytes: number): void {
    if (bytes <= SMALL_BYTES && id % WEIGH_EVERY !== 0) return;
    let total = 0;
    for (const each of this.ids().reverse()) {
      total += statSync(this.pathOf(each), { throwIfNoEntry: false })?.size ?? 0;
      if (total > BYTES_AFTER_WEIGHING && each < id) this.#remove(each);
    }
  }

  read(id: number): RunRecord | undefined {
    const text = this.#ifPresent(id, (path) => readFileSync(path, 'utf8'));
    // With no whole line, the run has only just made its file, or could not write it.
    return text?.includes('\n') ? parseRecord(id, text) : undefined;
  }

  lastOf(session: string): RunRecord | undefined {
    const isOfSession = (id: number): boolean =>
      sessionIn(this.#ifPresent(id, beginningOf) ?? '') === session;
    const last = this.ids().findLast(isOfSession);
    return last === undefined ? undefined : this.read(last);
  }

  /** A record names hosts and ssh's options, so whoever can write one could choose what we run. */
  refuseForeign(): void {
    const stats = aboutFile(this.directory, () => statSync(this.directory, { throwIfNoEntry: false }));
    if (!stats) return;
    if (stats.uid !== localUser().uid) throw new InputError(`${this.directory} belongs to another user`);
    if (stats.mode & 0o022) throw new InputError(`${this.directory} can be written by other users`);
  }

  pathOf(id: number): string {
    return join(this.directory, `${id}.jsonl`);
  }

  #remove(id: number): void {
    aboutFile(this.pathOf(id), () => rmSync(this.pathOf(id), { force: true }));
  }

  /** Another run may remove an old record at any moment. */
  #ifPresent(id: number, read: (path: string) => string): string | undefined {
    const path = this.pathOf(id);
    return aboutFile(path, () => {
      try {
        return read(path);
      } catch (error) {
        if (errorCode(error) === 'ENOENT') return undefined;
        throw error;
      }
    });
  }
}

function makeOwnDirectory(path: string): void {
  if (existsSync(path)) return;
  const parent = dirname(path);
  makeOwnDirectory(parent);
  // sudo may keep the caller's HOME. A directory of root's there would lock that user out of their own state.
  if (localUser().uid === 0 && statSync(parent).uid !== 0)
    throw new InputError(`${parent} belongs to another user`);
  try {
    mkdirSync(path, 0o700);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
}

/** Undefined if another run has just taken the name. */
function openNew(path: string): number | undefined {
  try {
    return openSync(path, 'wx', 0o600);
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return undefined;
    throw error;
  }
}

function beginningOf(path: string): string {
  const fd = openSync(path, 'r');
  try {
    const bytes = Buffer.allocUnsafe(FIRST_FIELDS_BYTES);
    const count = readSync(fd, bytes);
    return bytes.toString('latin1', 0, count);
  } finally {
    closeSync(fd);
  }
}
