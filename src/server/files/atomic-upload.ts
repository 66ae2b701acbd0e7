import fs, { constants } from 'node:fs';
import { posix } from 'node:path';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { quietly } from '../../support/errors.js';
import { type Access, Contents, flagsFor } from './contents.js';
import { PERMISSIONS, pinned } from './pinned.js';
import { directoryOf, O_PATH, type Place, systemError, type Tree, temporaryName, through } from './tree.js';

/** An upload into a hidden file beside its place, which gets the real name once the client has closed it. */
export class AtomicUpload extends Contents {
  readonly #directory: number;
  readonly #name: string;
  readonly #hidden: Buffer;
  readonly #mustBeNew: boolean;
  #isChanged: boolean;

  constructor(place: Place, access: Access, mode: number, tree: Tree) {
    const old = place.stats;
    // The rename would not ask whether the old file may be written, or whether there has to be one.
    if (old || !access.creates) fs.closeSync(fs.openSync(place.at, flagsFor(access)));
    const directory = directoryOf(place);
    const name = temporaryName();
    const flags = flagsFor({ ...access, creates: true, mustBeNew: true });
    super(fs.openSync(`${directory}/${name}`, flags, old ? 0o600 : mode), tree);
    this.#directory = fs.openSync(directory, O_PATH);
    this.#name = posix.basename(place.path);
    this.#hidden = through(this.#directory, name);
    this.#mustBeNew = Boolean(access.mustBeNew);
    this.#isChanged = !old;
    if (!old) return;
    try {
      if (!access.truncates)
        pinned(place, (at) => fs.copyFileSync(at, through(this.fd), constants.COPYFILE_FICLONE));
      for (const uid of [-1, old.uid]) quietly(() => fs.fchownSync(this.fd, uid, old.gid));
      fs.fchmodSync(this.fd, old.mode & PERMISSIONS);
    } catch (error) {
      this.undo();
      this.close();
      throw error;
    }
  }

  override get path(): string {
    return `${this.tree.pathOf(this.#directory).replace(/\/$/, '')}/${this.#name}`;
  }

  override isBoundFor({ path }: Place): boolean {
    return path === this.path;
  }

  override write(data: Buffer, offset: number | undefined): void {
    this.#isChanged = true;
    super.write(data, offset);
  }

  override resize(size: number): void {
    this.#isChanged = true;
    super.resize(size);
  }

  override change(attributes: Attributes): void {
    this.#isChanged = true;
    super.change(attributes);
  }

  override finish(isWhole: boolean): void {
    if (!isWhole || !this.#isChanged) {
      this.undo();
      return;
    }
    this.sync();
    const at = through(this.#directory, this.#name);
    if (this.#mustBeNew && fs.lstatSync(at, { throwIfNoEntry: false })) throw systemError('EEXIST');
    fs.renameSync(this.#hidden, at);
  }

  override undo(): void {
    fs.unlinkSync(this.#hidden);
  }

  override close(): void {
    fs.closeSync(this.#directory);
    super.close();
  }
}
