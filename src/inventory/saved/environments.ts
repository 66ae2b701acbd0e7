import { existsSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { aboutFile, InputError, quoted } from '../../support/errors.js';
import { userDirectory } from '../../support/local-user.js';
import { makeDirectory } from '../../support/make-directory.js';
import { didYouMean } from '../../support/nearest.js';
import { replaceFile } from '../../support/replace-file.js';
import { readTextFile } from '../../support/text-file.js';
import type { Warn } from '../settings.js';
import { setAside } from './backup.js';
import { Book, inNameOrder } from './book.js';
import { findOriginal, takeOver } from './original.js';
import { createStore, openStore } from './schema.js';

const DEFAULT = 'default';

/** The books of a user: a directory with a store for each environment, and the name of the active one. */
export class Environments {
  readonly directory: string;

  /** On first use, the directory is made, with what Bayesian SSH had. */
  constructor(warn: Warn, directory?: string) {
    this.directory = directory ?? join(userDirectory('XDG_DATA_HOME', '.local/share'), 'fansh', 'book');
    if (!existsSync(this.directory)) this.#setUp(warn);
  }

  names(): string[] {
    const stored = aboutFile(this.directory, () => readdirSync(this.directory)).flatMap(
      (file) => /^(.+)\.db$/.exec(file)?.[1] ?? [],
    );
    return [...new Set([DEFAULT, ...stored])].sort(inNameOrder);
  }

  get active(): string {
    const path = join(this.directory, 'active');
    return (existsSync(path) && readTextFile(path).trim()) || DEFAULT;
  }

  /** The file of an environment that exists. */
  storeOf(name: string = this.active): string {
    const path = this.#pathOf(name);
    if (name === DEFAULT && !existsSync(path)) createStore(path);
    if (existsSync(path)) return path;
    throw new InputError(
      `there is no environment ${quoted(name)}${didYouMean(name, this.names()) || '; "env create" makes one'}`,
    );
  }

  open(name: string = this.active): Book {
    return new Book(name, openStore(this.storeOf(name)));
  }

  create(name: string): void {
    if (name === DEFAULT || !createStore(this.#pathOf(name)))
      throw new InputError(`the environment ${quoted(name)} already exists`);
  }

  use(name: string): void {
    this.storeOf(name);
    replaceFile(join(this.directory, 'active'), `${name}\n`);
  }

  checkRemovable(name: string): void {
    this.storeOf(name);
    if (name === DEFAULT) throw new InputError('the default environment cannot be removed');
    if (name === this.active) throw new InputError(`${quoted(name)} is active; switch to another first`);
  }

  /** Gives the file in which it is kept. */
  remove(name: string): string {
    this.checkRemovable(name);
    return setAside(this.#pathOf(name), '-removed');
  }

  #pathOf(name: string): string {
    if (/^[\p{L}\p{N}_](?:[\p{L}\p{N}_. +-]{0,58}[\p{L}\p{N}_])?$/u.test(name))
      return join(this.directory, `${name}.db`);
    throw new InputError(
      `${quoted(name)} cannot name an environment: use letters and digits, with . + - or _ between`,
    );
  }

  /** All of it appears at once, so that a takeover is never half done, and never done twice. */
  #setUp(warn: Warn): void {
    makeDirectory(dirname(this.directory));
    const fresh = new Environments(
      warn,
      aboutFile(this.directory, () => mkdtempSync(`${this.directory}.`)),
    );
    try {
      const original = findOriginal();
      const notes: string[] = [];
      for (const [name, source] of original.environments)
        createStore(fresh.#pathOf(name), (database) =>
          takeOver(
            join(source, 'history.db'),
            join(source, 'config.json'),
            new Book(name, database),
            (note) => notes.push(note),
          ),
        );
      if (original.active && original.environments.has(original.active)) fresh.use(original.active);
      aboutFile(this.directory, () => renameSync(fresh.directory, this.directory));
      for (const note of notes) warn(note);
    } catch (error) {
      if (!existsSync(this.directory)) throw error;
    } finally {
      rmSync(fresh.directory, { recursive: true, force: true });
    }
  }
}
