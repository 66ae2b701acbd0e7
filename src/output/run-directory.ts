// The layout of `fansh run -o DIR`, which docs/output-directory.md describes. Old versions must stay readable.
import { appendFileSync, closeSync, existsSync, openSync, rmSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { HostResult } from '../executor/result.js';
import type { HostSink, Sink } from '../executor/sink.js';
import type { Status } from '../executor/status.js';
import { statusOf } from '../executor/status.js';
import { distinctNames } from '../hosts/target.js';
import { aboutFile, describeError } from '../support/errors.js';
import { makeDirectory } from '../support/make-directory.js';
import { replaceFile } from '../support/replace-file.js';

export const RUN_FORMAT_VERSION = 1;

export interface RunManifest {
  readonly version: number;
  readonly command: string;
  readonly startedAt: string;
  /** By which a reader can tell a run that is going on from one that was killed. */
  readonly writer: { readonly machine: string; readonly pid: number };
  readonly hosts: readonly { readonly host: string; readonly directory: string }[];
}

/** The names in an output directory. Where both streams have one name, they share the file. */
export type Layout = Readonly<Record<'hosts' | 'manifest' | 'summary' | 'stdout' | 'stderr', string>>;

export const OWN_LAYOUT: Layout = {
  hosts: 'hosts',
  manifest: 'run.json',
  summary: 'summary.json',
  stdout: 'stdout',
  stderr: 'stderr',
};

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** Writes each host's output and status as they arrive. */
export class RunDirectory implements Sink {
  /** Why a status could not be stored. */
  problem: string | undefined;
  readonly #hosts: RunManifest['hosts'];

  constructor(
    private readonly path: string,
    command: string,
    names: readonly string[],
    private readonly layout: Layout = OWN_LAYOUT,
  ) {
    this.#hosts = distinctNames(names).map((name, index) => ({
      host: names[index] ?? '',
      directory: join(layout.hosts, name),
    }));
    makeDirectory(join(path, layout.hosts));
    // What an earlier run left for these hosts must not pass for this run's. Other hosts' files stay.
    const used = this.#hosts.filter(({ directory }) => existsSync(join(path, directory)));
    const stale = [
      layout.summary,
      ...used.flatMap(({ directory }) =>
        ['status.json', layout.stdout, layout.stderr].map((file) => join(directory, file)),
      ),
    ];
    for (const file of stale) aboutFile(join(path, file), () => rmSync(join(path, file), { force: true }));
    const writer = { machine: hostname(), pid: process.pid };
    const manifest: RunManifest = {
      version: RUN_FORMAT_VERSION,
      command,
      startedAt: new Date().toISOString(),
      writer,
      hosts: this.#hosts,
    };
    replaceFile(join(path, layout.manifest), json(manifest));
  }

  open({ index }: { index: number }): HostSink {
    const directory = this.#makeDirectory(index);
    const paths = {
      stdout: join(directory, this.layout.stdout),
      stderr: join(directory, this.layout.stderr),
    };
    for (const path of Object.values(paths)) aboutFile(path, () => closeSync(openSync(path, 'w')));
    // Opened for each write, since an engine has more hosts under way than we can have files open.
    return {
      write: (stream, chunk) => aboutFile(paths[stream], () => appendFileSync(paths[stream], chunk)),
      end: (result) => this.skipped(result),
    };
  }

  skipped(result: HostResult): void {
    this.#store(
      () => join(this.#makeDirectory(result.index), 'status.json'),
      statusOf(this.#hosts[result.index]?.host ?? '', result),
    );
  }

  /** The summary comes last, and marks the run as over. */
  finish(results: readonly Status[]): void {
    const hosts = results.map((result) => statusOf(result.host, result));
    const succeeded = hosts.filter(({ outcome }) => outcome === 'succeeded').length;
    this.#store(() => join(this.path, this.layout.summary), {
      version: RUN_FORMAT_VERSION,
      finishedAt: new Date().toISOString(),
      total: hosts.length,
      succeeded,
      hosts,
    });
  }

  #makeDirectory(index: number): string {
    const directory = join(this.path, this.#hosts[index]?.directory ?? '');
    makeDirectory(directory);
    return directory;
  }

  #store(path: () => string, value: unknown): void {
    try {
      replaceFile(path(), json(value));
    } catch (error) {
      this.problem ??= describeError(error);
    }
  }
}
