import { closeSync, copyFileSync, fstatSync, fsyncSync, readSync, type Stats, unlinkSync } from 'node:fs';
import { toText } from '../../support/byte-paths.js';
import { describeError, quietly } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import type { Note } from '../audit/audit.js';
import { Denied, type Guard } from './guard.js';
import { type Tree, through } from './tree.js';

export interface Access {
  readonly reads: boolean;
  readonly writes: boolean;
  readonly appends?: boolean;
  readonly creates?: boolean;
  readonly truncates?: boolean;
  readonly mustBeNew?: boolean;
}

export interface Surroundings {
  readonly tree: Tree;
  readonly guard: Guard;
  note(event: Note): void;
}

/** A file that a client has open. Closing it audits the transfer. */
export class OpenFile {
  #bytes = { read: 0, written: 0 };
  #failure: unknown;

  constructor(
    readonly fd: number,
    readonly path: string,
    private readonly access: Access,
    /** What was there, for an upload that may yet be refused for its size: nothing, or a copy. */
    private readonly before: 'nothing' | number | undefined,
    private readonly around: Surroundings,
  ) {}

  get stats(): Stats {
    return fstatSync(this.fd);
  }

  read(offset: number, length: number): Buffer {
    const buffer = Buffer.allocUnsafe(length);
    const count = this.#watched(() => readSync(this.fd, buffer, 0, length, offset));
    this.#bytes.read += count;
    return buffer.subarray(0, count);
  }

  write(offset: number, data: Buffer): void {
    if (this.#failure instanceof Denied) throw this.#failure;
    this.#watched(() => {
      if (this.around.guard.judge.thresholds.length > 0)
        this.growTo((this.access.appends ? this.stats.size : offset) + data.length);
      writeFully(this.fd, data, this.access.appends ? undefined : offset);
    });
    this.#bytes.written += data.length;
  }

  /** By the name that it has now, since it may have been renamed while open. */
  growTo(size: number): void {
    const { guard, tree } = this.around;
    const path = tree.pathOf(this.fd);
    const verdict = guard.judge.judgeGrowing(toText(path), size);
    if (verdict.action === 'deny') this.#watched(() => guard.apply(verdict, 'upload', path));
  }

  sync(): void {
    this.#watched(() => fsyncSync(this.fd));
  }

  /** `unfinished` says why the client never closed it. It throws if the upload has failed. */
  close(unfinished?: string): void {
    const { guard, tree, note } = this.around;
    const { reads, writes } = this.access;
    if (writes && !this.#failure && guard.judge.thresholds.length > 0)
      quietly(() =>
        this.#watched(() => guard.check('upload', { path: tree.pathOf(this.fd), stats: this.stats })),
      );
    const { before } = this;
    if (typeof before === 'number') {
      if (this.#failure instanceof Denied) quietly(() => copyFileSync(through(before), through(this.fd)));
      closeSync(before);
    } else if (this.#failure instanceof Denied && before === 'nothing')
      quietly(() =>
        tree.at(
          tree.pathOf(this.fd),
          false,
          ({ at, stats }) => stats?.ino === this.stats.ino && unlinkSync(at),
        ),
      );
    quietly(() => this.#watched(() => closeSync(this.fd)));
    if (this.#failure instanceof Denied) throw this.#failure;
    const details = this.#failure ? describeError(this.#failure) : unfinished;
    const common = { path: toText(this.path), result: details ? 'failure' : 'success', details } as const;
    if (writes) note({ ...common, event_type: 'file_uploaded', bytes: this.#bytes.written });
    if (reads && (!writes || this.#bytes.read > 0))
      note({ ...common, event_type: 'file_downloaded', bytes: this.#bytes.read });
    if (writes && this.#failure) throw this.#failure;
  }

  #watched<Result>(operation: () => Result): Result {
    try {
      return operation();
    } catch (error) {
      this.#failure ??= error;
      throw error;
    }
  }
}
