import { existsSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { type Report, reportOf, type Status } from '../executor/status.js';
import { parseTarget } from '../hosts/target.js';
import { aboutFile, errorCode, InputError, located } from '../support/errors.js';
import { MAX_LARGE_FILE_BYTES } from '../support/limits.js';
import { readAtMost } from '../support/text-file.js';
import type { StreamName } from '../transport/connection.js';
import { type Layout, OWN_LAYOUT, RUN_FORMAT_VERSION, type RunManifest } from './run-directory.js';
import { storedCause } from './stored-cause.js';

/** An output directory, as those who watch it need it. */
export interface RunOnDisk extends Pick<StoredRun, 'pathOf' | 'endedAt' | 'statusOf'> {
  readonly manifest: Omit<RunManifest, 'version' | 'writer'>;
}

/** Reads what `fansh run -o` wrote, or is still writing. */
export class StoredRun {
  readonly manifest: RunManifest;

  constructor(
    private readonly path: string,
    private readonly layout: Layout = OWN_LAYOUT,
  ) {
    this.manifest = this.#readManifest();
  }

  /** Undefined for a stream that has no file of its own. */
  pathOf(index: number, stream: StreamName): string | undefined {
    const { layout } = this;
    return stream === 'stderr' && layout.stderr === layout.stdout
      ? undefined
      : this.#fileOf(index, layout[stream]);
  }

  #fileOf(index: number, file: string): string {
    return join(this.path, this.manifest.hosts[index]?.directory ?? '', file);
  }

  /** Undefined while the run goes on. A run whose writer is gone ended when it last wrote. */
  endedAt(): number | undefined {
    const alive = isAlive(this.manifest.writer);
    const summary = readJson<{ finishedAt?: string }>(join(this.path, this.layout.summary));
    if (this.#readManifest().startedAt !== this.manifest.startedAt)
      throw new InputError(`${this.path}: another run has started here`);
    if (summary) return Date.parse(summary.finishedAt ?? '') || Date.now();
    return alive ? undefined : statSync(join(this.path, this.layout.hosts)).mtimeMs;
  }

  /** Once the run is over, a host with no status has one that says so. */
  statusOf(index: number, over: boolean): Report | undefined {
    const path = this.#fileOf(index, 'status.json');
    const stored = readJson<Partial<Status>>(path);
    if (!stored && !over) return undefined;
    if (stored && typeof stored.outcome !== 'string') throw new InputError(`${path}: there is no outcome`);
    const {
      outcome = 'cancelled',
      exitCode = null,
      signal = null,
      error = null,
      durationMs = 0,
      mayStillRun = false,
    } = stored ?? {
      error: 'the run ended without recording this host',
      // A host's files are made when it starts.
      mayStillRun: existsSync(this.#fileOf(index, this.layout.stdout)),
    };
    const host = this.manifest.hosts[index]?.host ?? '';
    const cause = storedCause({ outcome, error });
    return reportOf(host, {
      outcome,
      exitCode,
      signal,
      error,
      cause,
      durationMs,
      mayStillRun,
      needsAfter: stored?.needsAfter,
    });
  }

  #readManifest(): RunManifest {
    const path = join(this.path, this.layout.manifest);
    const manifest = readJson<RunManifest>(path);
    if (!manifest)
      throw new InputError(`${this.path} is not an output directory of fansh run: it has no run.json`);
    if (manifest.version > RUN_FORMAT_VERSION)
      throw new InputError(`${path}: format version ${manifest.version} needs a newer fansh`);
    const { command, startedAt, writer, hosts } = manifest;
    const inside = new RegExp(`^${this.layout.hosts && `${this.layout.hosts}/`}[^/.][^/]*$`);
    const isSound = (entry: RunManifest['hosts'][number] | null): boolean =>
      typeof entry?.host === 'string' && inside.test(entry.directory);
    if (
      typeof command !== 'string' ||
      !Date.parse(startedAt) ||
      !(writer?.pid > 0) ||
      !Array.isArray(hosts) ||
      !hosts.every(isSound)
    ) {
      throw new InputError(`${path}: it is not as fansh run wrote it`);
    }
    located(path, () => hosts.map(({ host }) => parseTarget(host)));
    return manifest;
  }
}

function readJson<Shape>(path: string): Shape | undefined {
  return existsSync(path)
    ? aboutFile(path, () => JSON.parse(readAtMost(path, MAX_LARGE_FILE_BYTES).toString()))
    : undefined;
}

/** Of a writer on another machine we cannot tell, and so take it to be alive. */
function isAlive({ machine, pid }: RunManifest['writer']): boolean {
  try {
    return machine !== hostname() || process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}
