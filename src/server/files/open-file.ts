import type { Stats } from 'node:fs';
import { toText } from '../../support/byte-paths.js';
import { describeError, quietly } from '../../support/errors.js';
import type { Note } from '../audit/audit.js';
import { exactText } from '../audit/exact-text.js';
import type { Access, Contents } from './contents.js';
import { Denied, type Guard } from './guard.js';
import { type Changes, checkMode } from './pinned.js';
import { systemError } from './tree.js';

export interface Surroundings {
  readonly guard: Guard;
  note(event: Note): void;
}

/** A file that a client has open. An upload that has failed takes no more, and is undone. Closing audits the transfer. */
export class OpenFile {
  #bytes = { read: 0, written: 0 };
  #failure: unknown;
  #mayRead: boolean;
  /** False for a file that could have been written, but was only read. */
  #isUpload: boolean;

  constructor(
    readonly contents: Contents,
    private readonly access: Access,
    private readonly around: Surroundings,
  ) {
    this.#mayRead = !access.writes;
    this.#isUpload = access.writes && (!access.reads || Boolean(access.creates || access.truncates));
  }

  get stats(): Stats {
    return this.contents.stats;
  }

  /** Many clients open an upload for reading too, so the rules on downloads are asked only once they read. */
  read(offset: number, length: number): Buffer {
    if (!this.access.reads) throw systemError('EBADF');
    if (!this.#mayRead) this.around.guard.check('download', this.contents);
    this.#mayRead = true;
    const buffer = Buffer.allocUnsafe(length);
    const count = this.#watched(() => this.contents.read(buffer, offset));
    this.#bytes.read += count;
    return buffer.subarray(0, count);
  }

  write(offset: number, data: Buffer): void {
    const { appends } = this.access;
    this.#modify(() => {
      this.#isUpload = true;
      this.#checkGrowth((appends ? this.stats.size : offset) + data.length);
      this.contents.write(data, appends ? undefined : offset);
    });
    this.#bytes.written += data.length;
  }

  change({ size, ...attributes }: Changes): void {
    const setsAttributes = Object.values(attributes).some((value) => value !== undefined);
    if (setsAttributes) this.around.guard.check('setstat', this.contents);
    checkMode(attributes.mode, this.stats);
    if (size !== undefined)
      this.#modify(() => {
        this.#isUpload = true;
        this.#checkGrowth(size);
        this.contents.resize(size);
      });
    if (!setsAttributes) return;
    this.#refuseIfFailed();
    // Changes that reached the file later would set its time again.
    if (attributes.times) this.settle();
    this.contents.change(attributes);
  }

  /** The client needs the file itself to hold what it has written. */
  settle(): void {
    if (!this.contents.isUnsettled) return;
    this.#modify(() => {
      this.#checkFinalSize();
      this.contents.settle();
    });
  }

  sync(): void {
    this.#refuseIfFailed();
    this.settle();
    this.#watched(() => this.contents.sync());
  }

  fail(cause: unknown): void {
    this.#failure ??= cause;
  }

  /** `unfinished` says why the client never closed the file. Throws if the upload has failed. */
  close(unfinished?: string): void {
    const { contents, access } = this;
    const path = exactText(contents.path);
    if (access.writes)
      quietly(() =>
        this.#modify(() => {
          this.#checkFinalSize();
          contents.finish(unfinished === undefined);
        }),
      );
    if (this.#failure) quietly(() => contents.undo(this.#failure instanceof Denied));
    quietly(() => this.#watched(() => contents.close()));
    if (this.#failure instanceof Denied) throw this.#failure;
    const details = this.#failure ? describeError(this.#failure) : unfinished;
    const common = { path, result: details ? 'failure' : 'success', details } as const;
    if (this.#isUpload)
      this.around.note({ ...common, event_type: 'file_uploaded', bytes: this.#bytes.written });
    if (!access.writes || this.#bytes.read > 0)
      this.around.note({ ...common, event_type: 'file_downloaded', bytes: this.#bytes.read });
    this.#refuseIfFailed();
  }

  #modify(operation: () => void): void {
    if (!this.access.writes) throw systemError('EBADF');
    this.#refuseIfFailed();
    this.#watched(operation);
  }

  #watched<Result>(operation: () => Result): Result {
    try {
      return operation();
    } catch (error) {
      this.fail(error);
      throw error;
    }
  }

  #refuseIfFailed(): void {
    if (this.access.writes && this.#failure) throw this.#failure;
  }

  #checkGrowth(size: number): void {
    const { guard } = this.around;
    if (guard.judge.thresholds.length === 0) return;
    const { path } = this.contents;
    const verdict = guard.judge.judgeGrowing(toText(path), size);
    if (verdict.action === 'deny') guard.apply(verdict, 'upload', path);
  }

  #checkFinalSize(): void {
    const { guard } = this.around;
    const { path, stats } = this.contents;
    // A rule that only logs has had its say when the file was opened, unless it depends on the size.
    if (guard.judge.thresholds.length > 0 || !guard.allows('upload', path, stats))
      guard.check('upload', { path, stats });
  }
}
