import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Report } from '../../src/executor/status.js';
import type { Layout } from '../../src/output/run-directory.js';
import { type RunOnDisk, StoredRun } from '../../src/output/stored-run.js';
import { aboutFile, InputError, quietly } from '../../src/support/errors.js';
import { printableLine } from '../../src/support/printable.js';
import { readTextFile } from '../../src/support/text-file.js';

/** Our own records are hidden, so that `DIR/*` names the hosts and nothing else. */
export const LAYOUT: Layout = {
  hosts: '',
  manifest: '.run.json',
  summary: '.summary.json',
  stdout: 'out.log',
  stderr: 'out.log',
};

export function openLogs(path: string): RunOnDisk {
  return existsSync(join(path, LAYOUT.manifest)) ? new StoredRun(path, LAYOUT) : foreignLogs(path);
}

export function hostsWithLogs(path: string): string[] {
  return aboutFile(path, () => readdirSync(path))
    .filter((name) => existsSync(join(path, name, LAYOUT.stdout)))
    .sort();
}

/** What another program wrote. A file `status` beside a log may say `running`, `success` or `failed`. */
function foreignLogs(path: string): RunOnDisk {
  const names = hostsWithLogs(path);
  if (names.length === 0) throw new InputError(`${path} has no HOST/${LAYOUT.stdout}`);
  const hosts = names.map((name) => ({ host: printableLine(name), directory: name }));
  const { mtime } = statSync(path);
  const statusOf = (index: number): Report | undefined => {
    const word = quietly(() => readTextFile(join(path, names[index] ?? '', 'status')).trim());
    if (word === 'running') return undefined;
    const error = word === 'success' ? null : word === 'failed' ? 'it failed' : 'no status was recorded';
    const outcome = error ? 'failed' : 'succeeded';
    return {
      host: hosts[index]?.host ?? '',
      outcome,
      exitCode: null,
      signal: null,
      error,
      cause: null,
      durationMs: 0,
    };
  };
  return {
    manifest: { command: path, startedAt: mtime.toISOString(), hosts },
    pathOf: (index, stream) =>
      stream === 'stdout' ? join(path, names[index] ?? '', LAYOUT.stdout) : undefined,
    endedAt: () => (names.every((_, index) => statusOf(index)) ? mtime.getTime() : undefined),
    statusOf,
  };
}
