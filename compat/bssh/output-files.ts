import { closeSync, openSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { HostResult } from '../../src/executor/result.js';
import type { HostSink, Sink } from '../../src/executor/sink.js';
import { type Report, reportOf } from '../../src/executor/status.js';
import { type Held, heldOutput } from '../../src/output/held-output.js';
import { aboutFile, describeError, errorCode } from '../../src/support/errors.js';
import { makeDirectory } from '../../src/support/make-directory.js';
import { printableLine } from '../../src/support/printable.js';
import { writeFully } from '../../src/support/write-fully.js';
import { causeOf } from '../../src/views/causes.js';
import { statusOf } from './exit-code.js';
import { REMEDIES } from './login.js';
import { summaryLine } from './report.js';

export interface Named {
  /** What its files' names start with. */
  readonly prefix: string;
  readonly host: string;
  readonly user: string | undefined;
}

/** The local time, as `20260131_235959`. */
function stampOf(time: Date): string {
  const local = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '_');
}

/** The files of `--output-dir`. Their header has the exit status, so each is written when its host ends. */
export class OutputFiles implements Sink {
  /** Why some file could not be written. */
  problem: string | undefined;
  /** The paths written for each host. */
  readonly saved: string[][] = [];
  readonly #stamp: string;
  readonly #held = heldOutput(['stdout', 'stderr'], (result, held) => this.#save(result, held));

  constructor(
    private readonly directory: string,
    private readonly command: string,
    private readonly hostAt: (index: number) => Named,
  ) {
    makeDirectory(directory);
    this.#stamp = aboutFile(directory, () => this.#claimStamp());
  }

  open(host: Parameters<Sink['open']>[0]): HostSink {
    return this.#held.open(host);
  }

  skipped(result: HostResult): void {
    this.#save(result);
  }

  finish(results: readonly Report[]): void {
    const lines = results.map(
      (result) =>
        `${result.host}: ${result.outcome === 'succeeded' ? 'SUCCESS' : `FAILED (${causeOf(result, REMEDIES)})`}\n`,
    );
    const text = `Command: ${printableLine(this.command)}\nTimestamp: ${this.#stamp}\n\n${lines.join('')}\n${summaryLine(results)}`;
    const path = this.#summaryPath(this.#stamp);
    this.#attempt(path, () => writeFileSync(path, text));
  }

  #summaryPath(stamp: string): string {
    return join(this.directory, `summary_${stamp}.txt`);
  }

  /** Two runs in one second must not share their files, so the later takes the next second. */
  #claimStamp(): string {
    const names = readdirSync(this.directory);
    for (let time = Date.now(); ; time += 1000) {
      const stamp = stampOf(new Date(time));
      if (names.some((name) => name.includes(`_${stamp}.`))) continue;
      try {
        writeFileSync(this.#summaryPath(stamp), '', { flag: 'wx' });
        return stamp;
      } catch (error) {
        if (errorCode(error) !== 'EEXIST') throw error;
      }
    }
  }

  #save(result: HostResult, held?: Held): void {
    const { prefix, host, user = '' } = this.hostAt(result.index);
    const report = reportOf(host, result);
    const fields = {
      Command: printableLine(this.command),
      Host: host,
      User: user,
      'Exit Status': statusOf(report),
      Timestamp: this.#stamp,
    };
    const header = `${Object.entries(fields)
      .map(([name, value]) => `# ${name}: ${value}\n`)
      .join('')}\n`;
    const files = new Map<string, Iterable<Buffer>>();
    for (const stream of ['stdout', 'stderr'] as const)
      if (held?.[stream].size) files.set(stream, held[stream].read());
    if (result.error) files.set('error', [Buffer.from(`${causeOf(report, REMEDIES)}\n`)]);
    if (files.size === 0) files.set('empty', []);
    this.saved[result.index] = [...files].flatMap(([extension, chunks]) => {
      const path = join(this.directory, `${prefix}_${this.#stamp}.${extension}`);
      const isWhole = this.#attempt(path, () => {
        const fd = openSync(path, 'wx');
        try {
          writeFully(fd, Buffer.from(header));
          for (const chunk of chunks) writeFully(fd, chunk);
        } finally {
          closeSync(fd);
        }
      });
      return isWhole ? path : [];
    });
  }

  #attempt(path: string, write: () => void): boolean {
    try {
      write();
      return true;
    } catch (error) {
      this.problem ??= `${path}: ${describeError(error)}`;
      return false;
    }
  }
}
