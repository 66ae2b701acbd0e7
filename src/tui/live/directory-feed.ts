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
  const offsets = model.hosts.map(() => ({ stdout: 0, stderr: 0 }));
  const catchUp = (host: HostLog, index: number, stream: StreamName): void => {
    const [path, offset] = [run.pathOf(index, stream), offsets[index] as Record<StreamName, number>];
    if (!path) return;
    const stats = aboutFile(path, () => statSync(path, { throwIfNoEntry: false }));
    if (!stats?.isFile()) return;
    host.state = 'running';
    host.startedAt ??= stats.birthtimeMs || Date.now();
    // More than the view would keep need not be read.
    const start = Math.max(offset[stream], stats.size - host.mostCharacters);
    if (start >= stats.size) return;
    if (start > offset[stream]) host.skip(stream);
    const bytes = readRange(path, start, stats.size - start);
    host.append(stream, start > offset[stream] ? bytes.subarray(bytes.indexOf(0x0a) + 1) : bytes);
    offset[stream] = start + bytes.length;
    model.revision++;
  };

  while (!signal.aborted) {
    // Asked first, so that nothing written before the end is missed. The same goes for each status.
    const endedAt = run.endedAt();
    let sliceStart = performance.now();
    for (const [index, host] of model.hosts.entries()) {
      if (host.status || signal.aborted) continue;
      const status = run.statusOf(index, endedAt !== undefined);
      for (const stream of ['stdout', 'stderr'] as const) catchUp(host, index, stream);
      if (status) model.end(host, status);
      if (performance.now() - sliceStart < SLICE_MS) continue;
      await new Promise(setImmediate);
      sliceStart = performance.now();
    }
    model.endedAt = endedAt;
    if (endedAt !== undefined) return;
    await delay(POLL_MS, signal);
  }
}

function readRange(path: string, start: number, length: number): Buffer {
  return aboutFile(path, () => {
    const [fd, bytes] = [openSync(path, 'r'), Buffer.allocUnsafe(length)];
    try {
      return bytes.subarray(0, readSync(fd, bytes, 0, length, start));
    } finally {
      closeSync(fd);
    }
  });
}
