import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { below, toBytes } from '../../support/byte-paths.js';
import { aboutFile } from '../../support/errors.js';
import { isGlob } from '../../support/glob.js';
import { runHelper } from '../../support/helper-programs.js';
import { makeDirectory } from '../../support/make-directory.js';
import { type Exit, type Placed, SUCCESS } from '../../transport/connection.js';
import { shellOutput } from '../shell-output.js';
import { type CopyOptions, copyJob, type Routes } from './copy-job.js';
import type { FileSystem } from './file-system.js';
import { localInspector } from './inspector.js';
import { localFiles } from './local-files.js';
import { downloadNames, nameOf, place, type Source } from './placement.js';
import { about } from './problems.js';
import { expandGlob } from './remote-glob.js';
import { escapeForShell, runScp, type ScpRun } from './scp.js';
import { localOperand, type Paths } from './sources.js';
import { type CopyRules, TreeCopy } from './tree-copy.js';
import { Disk } from './turns.js';

export interface DownloadPaths extends Paths {
  /** Added to the name of each source, where all hosts share the destination. */
  readonly prefix?: string;
  readonly suffix?: string;
}

export function downloadJob<T extends Target>(
  pathsFor: (host: Placed<T>) => DownloadPaths,
  options: CopyOptions<T>,
): Job<T> {
  const disk = new Disk();
  return copyJob(options, (task, expand): Routes => {
    const paths = pathsFor(task);
    if (paths.destination.endsWith('/')) makeDirectory(paths.destination);
    return {
      async bySftp(remote, rules) {
        const sources: Source[][] = [];
        const expanded = await Promise.all(paths.sources.map(expand));
        for (const written of expanded.map(toBytes)) {
          const pattern = await about(written, remote.expandTilde(written));
          const matches = await expandGlob(remote, pattern);
          sources.push(matches.map((path) => ({ path, matched: path !== pattern })));
        }
        await store(remote, sources.flat(), paths, rules, disk);
      },
      byScp: async (run, rules) =>
        fetchByScp(run, { ...paths, sources: await Promise.all(paths.sources.map(expand)) }, rules, disk),
    };
  });
}

async function store(
  from: FileSystem,
  sources: readonly Source[],
  { destination, prefix = '', suffix = '' }: DownloadPaths,
  rules: CopyRules,
  disk: Disk,
): Promise<void> {
  const names = downloadNames(
    sources.map(({ path }) => path),
    prefix,
    suffix,
  );
  const copy = new TreeCopy(from, localFiles, rules, { confine: true, inspector: localInspector(), disk });
  const items = await place(localFiles, sources, toBytes(destination), names);
  await copy.copy(items);
}

/** scp fetches into a staging directory, from which the files are stored by the same rules as over SFTP. */
async function fetchByScp(
  run: Omit<ScpRun, 'operands'>,
  paths: DownloadPaths,
  rules: CopyRules,
  disk: Disk,
): Promise<Exit> {
  const { destination } = paths;
  const parent = statSync(destination, { throwIfNoEntry: false })?.isDirectory()
    ? destination
    : dirname(destination);
  const staging = aboutFile(parent, () => mkdtempSync(join(parent, '.fansh-')));
  try {
    const sources: Source[][] = [];
    for (const written of paths.sources) {
      for (const pattern of await withoutClashes(run, written)) {
        const into = mkdtempSync(`${staging}/`);
        // scp's old protocol refuses `dir/.`, so the directory is fetched by its name.
        const contents = pattern.endsWith('/.');
        const fetched = contents ? pattern.slice(0, -2) : pattern;
        const exit = await runScp({
          ...run,
          operands: (remote) => [remote(fetched, true), localOperand(into)],
        });
        // A file that scp gave up on looks like any other, so none of them may replace an old one.
        if (exit.exitCode !== 0) return exit;
        const names = readdirSync(into, 'latin1')
          .sort()
          .map((name) => (contents ? `${name}/.` : name));
        sources.push(names.map((name) => ({ path: below(toBytes(into), name), matched: isGlob(written) })));
      }
    }
    await store(localFiles, sources.flat(), paths, rules, disk);
    return SUCCESS;
  } finally {
    // A read-only directory cannot be emptied.
    await runHelper('chmod', ['-R', 'u+rwX', '--', staging]).catch(() => {});
    rmSync(staging, { recursive: true, force: true });
  }
}

/** A pattern over several directories may match one name twice, and scp would keep only the last. */
async function withoutClashes(
  { connection, signal }: Omit<ScpRun, 'operands'>,
  pattern: string,
): Promise<string[]> {
  if (!isGlob(dirname(pattern))) return [pattern];
  const listing = await shellOutput(connection, `printf '%s\\0' ${escapeForShell(pattern, true)}`, signal);
  const matches = listing.split('\0').slice(0, -1);
  const clash = new Set(matches.map(nameOf)).size < matches.length;
  return clash ? matches.map((path) => path.replace(/[*?[\\]/g, '\\$&')) : [pattern];
}
