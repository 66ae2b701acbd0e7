import { closeSync, openSync, readSync, statSync } from 'node:fs';
import type { RunOnDisk } from '../../output/stored-run.js';
import { delay } from '../../support/abort.js';
import { aboutFile } from '../../support/errors.js';
import type { StreamName } from '../../transport/connection.js';
import type { HostLog } from './host-log.js';
import type { RunModel } from './run-model.js';

const POLL_MS = 200;
const SLICE_MS = 10;

/** Feeds the model from an output directory until its run is over. */
export async function followDirectory(run: RunOnDisk, model: RunModel, signal: AbortSignal): Promise<void> {
  const feed = new DirectoryFeed(run, model);
  while (!signal.aborted) {
    // The end is asked for before the output is read, so that nothing written before the end is missed.
    const endedAt = run.endedAt();
    await feed.readHosts(endedAt !== undefined, signal);
    model.endedAt = endedAt;
    if (endedAt !== undefined) return;
    await delay(POLL_MS, signal);
  }
}

class DirectoryFeed {
  /** How far each host's files have been read. */
  readonly #offsets: Record<StreamName, number>[];

  constructor(
    private readonly run: RunOnDisk,
    private readonly model: RunModel,
  ) {
    this.#offsets = model.hosts.map(() => ({ stdout: 0, stderr: 0 }));
  }

  /** Pauses after each slice of time, so that keys get through. */
  async readHosts(isOver: boolean, signal: AbortSignal): Promise<void> {
    let sliceStart = performance.now();
    for (const [index, host] of this.model.hosts.entries()) {
      if (host.status || signal.aborted) continue;
      this.#readHost(host, index, isOver);
      if (performance.now() - sliceStart < SLICE_MS) continue;
      await new Promise(setImmediate);
      sliceStart = performance.now();
    }
  }

  #readHost(host: HostLog, index: number, isOver: boolean): void {
    // The status comes first, so that no output from before the host's end is missed.
    const status = this.run.statusOf(index, isOver);
    this.#catchUp(host, index, 'stdout');
    this.#catchUp(host, index, 'stderr');
    if (status) this.model.end(host, status);
  }

  #catchUp(host: HostLog, index: number, stream: StreamName): void {
    const path = this.run.pathOf(index, stream);
    const offset = this.#offsets[index];
    if (!path || !offset) return;
    const stats = aboutFile(path, () => statSync(path, { throwIfNoEntry: false }));
    if (!stats?.isFile()) return;
    host.state = 'running';
    host.startedAt ??= stats.birthtimeMs || Date.now();
    // More than the view would keep need not be read.
    const start = Math.max(offset[stream], stats.size - host.mostCharacters);
    if (start >= stats.size) return;
    const skips = start > offset[stream];
    if (skips) host.skip(stream);
    const bytes = readRange(path, start, stats.size - start);
    host.append(stream, skips ? bytes.subarray(bytes.indexOf(0x0a) + 1) : bytes);
    offset[stream] = start + bytes.length;
    this.model.revision++;
  }
}

function readRange(path: string, start: number, length: number): Buffer {
  return aboutFile(path, () => {
    const bytes = Buffer.allocUnsafe(length);
    const fd = openSync(path, 'r');
    try {
      return bytes.subarray(0, readSync(fd, bytes, 0, length, start));
    } finally {
      closeSync(fd);
    }
  });
}
