/*
 * Changes to a file, held apart from it until they are complete. They stand at their own offsets in a sparse file that
 * has no name, so nothing is left of them however the process ends.
 */
import { closeSync, constants, fstatSync, ftruncateSync, openSync, readSync, unlinkSync } from 'node:fs';
import { quietly } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import { temporaryName } from './tree.js';

const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;
const CHUNK_BYTES = 1024 * 1024;

interface Extent {
  readonly start: number;
  readonly end: number;
}

/** Some file systems, NFS among them, have no O_TMPFILE. */
export function namelessFile(directory: Buffer): number {
  const fd = quietly(() => openSync(directory, O_TMPFILE | constants.O_RDWR, 0o600));
  if (fd !== undefined) return fd;
  const path = Buffer.concat([directory, Buffer.from(`/${temporaryName()}`)]);
  const named = openSync(path, 'wx+', 0o600);
  quietly(() => unlinkSync(path));
  return named;
}

export class Overlay {
  size: number;
  /** So many of the file's own bytes have not been truncated away. */
  #kept: number;
  /** What has been written, in order. No two touch. */
  #extents: Extent[] = [];
  #isResized = false;

  constructor(
    private readonly file: number,
    private readonly changes: number,
  ) {
    this.size = fstatSync(file).size;
    this.#kept = this.size;
  }

  get extentCount(): number {
    return this.#extents.length;
  }

  write(data: Buffer, offset: number): void {
    if (data.length === 0) return;
    writeFully(this.changes, data, offset);
    const limit = offset + data.length;
    const first = this.#extents.findLastIndex(({ end }) => end < offset) + 1;
    const last = this.#extents.findLastIndex(({ start }) => start <= limit);
    const touched = this.#extents.slice(first, last + 1);
    this.#extents.splice(first, touched.length, {
      start: Math.min(offset, touched[0]?.start ?? offset),
      end: Math.max(limit, touched.at(-1)?.end ?? limit),
    });
    this.size = Math.max(this.size, limit);
  }

  resize(size: number): void {
    ftruncateSync(this.changes, size);
    this.#extents = this.#within(0, size);
    this.#kept = Math.min(this.#kept, size);
    this.size = size;
    this.#isResized = true;
  }

  read(into: Buffer, offset: number): number {
    const length = Math.max(0, Math.min(into.length, this.size - offset));
    into.fill(0);
    readSync(this.file, into, 0, Math.max(0, Math.min(length, this.#kept - offset)), offset);
    for (const { start, end } of this.#within(offset, offset + length))
      readSync(this.changes, into, start - offset, end - start, start);
    return length;
  }

  /**
   * Moves the changes into the file, from the end. So what makes the file longer comes first, while that can still be
   * undone. Each chunk gives up its space here before it takes any there, so a full disk is no hindrance.
   */
  apply(): void {
    const reused = Math.min(this.size, fstatSync(this.file).size);
    const isCovered = this.#extents.some(({ start, end }) => start <= this.#kept && end >= reused);
    // Old bytes must not show through the holes of a sparse upload.
    if (this.#isResized && this.#kept < reused && !isCovered) ftruncateSync(this.file, this.#kept);
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    for (const extent of this.#extents.toReversed())
      for (let { end } = extent; end > extent.start; ) {
        // No chunk both adds to the file and overwrites it.
        const floor = end > reused ? reused : 0;
        const start = Math.max(extent.start, floor, Math.floor((end - 1) / CHUNK_BYTES) * CHUNK_BYTES);
        const length = readSync(this.changes, buffer, 0, end - start, start);
        ftruncateSync(this.changes, start);
        writeFully(this.file, buffer.subarray(0, length), start);
        end = start;
      }
    // Where the client cut nothing off, what others have appended meanwhile stays.
    if (this.#isResized) ftruncateSync(this.file, this.size);
  }

  close(): void {
    closeSync(this.changes);
  }

  #within(from: number, to: number): Extent[] {
    return this.#extents
      .map(({ start, end }) => ({ start: Math.max(start, from), end: Math.min(end, to) }))
      .filter(({ start, end }) => start < end);
  }
}
