import { fstatSync, ftruncateSync, openSync, type Stats, unlinkSync } from 'node:fs';
import { errorCode, quietly } from '../../support/errors.js';
import { type Access, Contents, flagsFor, isSameFile } from './contents.js';
import { namelessFile, Overlay } from './overlay.js';
import { directoryOf, type Place, type Tree } from './tree.js';

const MOST_EXTENTS = 4096;
const SHORTAGES: readonly (string | undefined)[] = ['ENOSPC', 'EDQUOT', 'EMFILE', 'ENFILE'];
const SPARE_DIRECTORY = Buffer.from('/tmp');

/**
 * An upload into the file itself, as sshd does it, but which can be undone. What only adds to the file is written at
 * once. From the first change that would destroy an old byte, changes wait in an overlay.
 */
export class InPlaceUpload extends Contents {
  readonly #isNew: boolean;
  readonly #appends: boolean;
  /** The size that an undo goes back to, and the largest that we can have given the file since. */
  #sizes = { old: 0, largest: 0 };
  #overlay: Overlay | undefined;

  constructor(place: Place, access: Access, mode: number, tree: Tree) {
    // An overlay is applied at offsets, which O_APPEND would ignore.
    const appends = Boolean(access.appends && !access.truncates);
    super(openSync(place.at, flagsFor({ ...access, appends }), mode), tree);
    this.#isNew = !place.stats;
    this.#appends = appends;
    this.#markSettled();
  }

  override get stats(): Stats {
    const stats = fstatSync(this.fd);
    return Object.assign(stats, { size: this.#overlay?.size ?? stats.size });
  }

  override get isUnsettled(): boolean {
    return this.#overlay !== undefined;
  }

  override isBoundFor({ stats }: Place): boolean {
    return this.isUnsettled && isSameFile(stats, this.stats);
  }

  override read(into: Buffer, offset: number): number {
    return this.#overlay?.read(into, offset) ?? super.read(into, offset);
  }

  override write(data: Buffer, offset: number | undefined): void {
    if (this.#overlay?.extentCount === MOST_EXTENTS) this.settle();
    const at = offset ?? (this.#appends ? this.#sizes.largest : this.stats.size);
    const overlay = this.#overlayFor(at, at + data.length);
    if (overlay) overlay.write(data, at);
    else super.write(data, this.#appends ? undefined : at);
  }

  override resize(size: number): void {
    const overlay = this.#overlayFor(size, size);
    if (overlay) overlay.resize(size);
    else super.resize(size);
    if (!overlay && size < this.#sizes.old) this.#markSettled();
  }

  override settle(): void {
    this.#overlay?.apply();
    this.#dropOverlay();
    this.#markSettled();
  }

  override finish(): void {
    this.settle();
  }

  /** A new file that only ran out of space stays, so that its upload can be resumed. */
  override undo(wasRefused: boolean): void {
    this.#dropOverlay();
    const { stats } = this;
    const { old, largest } = this.#sizes;
    // A file that is larger than we can have made it has another writer too.
    if (!this.#isNew && stats.size > old && stats.size <= largest) ftruncateSync(this.fd, old);
    if (!this.#isNew || !wasRefused) return;
    this.tree.at(this.path, 'entry', (place) => {
      // Another file may have taken the name meanwhile.
      if (isSameFile(place.stats, stats)) unlinkSync(place.at);
    });
  }

  override close(): void {
    this.#dropOverlay();
    super.close();
  }

  /** The overlay, if a change from `start` on needs one and there is anywhere to keep it. */
  #overlayFor(start: number, end: number): Overlay | undefined {
    this.#sizes.largest = Math.max(this.#sizes.largest, end);
    if (this.#overlay || this.#appends || start >= this.#sizes.old) return this.#overlay;
    let changes: number | undefined;
    try {
      changes = this.tree.at(this.path, 'entry', (place) => namelessFile(directoryOf(place)));
    } catch (error) {
      if (SHORTAGES.includes(errorCode(error))) throw error;
      // A file may be writable in a directory that is not.
      changes = quietly(() => namelessFile(SPARE_DIRECTORY));
    }
    if (changes !== undefined) this.#overlay = new Overlay(this.fd, changes);
    return this.#overlay;
  }

  #dropOverlay(): void {
    this.#overlay?.close();
    this.#overlay = undefined;
  }

  #markSettled(): void {
    const { size } = fstatSync(this.fd);
    this.#sizes = { old: size, largest: size };
  }
}
