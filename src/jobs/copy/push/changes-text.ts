// What `--diff` says of one finding. It names no host, so that hosts with the same changes are shown once.
import { structuredPatch } from 'diff';
import { type FileStatus, type FileSystem, isDirectory, isFile } from '../file-system.js';
import { localFiles } from '../local-files.js';
import { about, Problem } from '../problems.js';
import { readBack } from './checksums.js';
import type { Finding } from './survey.js';

const LARGEST_COMPARED = 1024 * 1024;
const MOST_CHANGED_LINES = 2000;

/** The text is bytes, one to a character. Throws a Problem where the copy would fail. */
export async function changesText(
  finding: Finding,
  remote: FileSystem,
  signal: AbortSignal,
): Promise<string> {
  const { destination, old, wantedMode, wantedOwner, isSame } = finding;
  const name = destination.replaceAll('\n', '\\n');
  let text = isSame ? '' : await contentText(finding, name, remote, signal);
  const { mode = 0, owner } = old.status ?? {};
  if (wantedMode !== undefined) text += `${name}: mode ${octal(mode)} becomes ${octal(wantedMode)}\n`;
  if (wantedOwner)
    text += `${name}: owner ${owner?.uid}:${owner?.gid} becomes ${wantedOwner.uid}:${wantedOwner.gid}\n`;
  return text;
}

function octal(mode: number): string {
  return (mode & 0o7777).toString(8).padStart(4, '0');
}

async function contentText(
  { local, old }: Finding,
  name: string,
  remote: FileSystem,
  signal: AbortSignal,
): Promise<string> {
  if (local.kind === 'unusable') throw local.problem;
  const { status } = old;
  if (status && isDirectory(status)) throw new Problem(old.path, 'Is a directory');
  if (local.kind === 'link') return `${name}: becomes a link to ${local.target.replaceAll('\n', '\\n')}\n`;
  if (!status) return `${name}: new ${local.kind}\n`;
  if (local.kind === 'directory') throw new Problem(old.path, 'Not a directory');
  const sizes = `(${status.size} bytes, then ${local.status.size})`;
  if (!isFile(status)) return `${name}: not a regular file, and written to\n`;
  if (Math.max(status.size, local.status.size) > LARGEST_COMPARED)
    return `${name}: large file differs ${sizes}\n`;
  const before = await contentOf(remote, old.path, status, signal);
  const after = await contentOf(localFiles, local.path, local.status, signal);
  if (before.includes('\0') || after.includes('\0')) return `${name}: binary file differs ${sizes}\n`;
  return (
    unifiedDiff(name, before, after) ?? `${name}: more than ${MOST_CHANGED_LINES} lines differ ${sizes}\n`
  );
}

async function contentOf(
  files: FileSystem,
  path: string,
  { size }: FileStatus,
  signal: AbortSignal,
): Promise<string> {
  const pieces: Buffer[] = [];
  await about(
    path,
    readBack(files, path, size, signal, (bytes) => pieces.push(bytes)),
  );
  return Buffer.concat(pieces).toString('latin1');
}

function unifiedDiff(name: string, before: string, after: string): string | undefined {
  const patch = structuredPatch(name, name, before, after, undefined, undefined, {
    context: 3,
    maxEditLength: MOST_CHANGED_LINES,
  });
  if (!patch) return undefined;
  // An empty range is numbered by the line before it.
  const range = (start: number, count: number): string => `${count === 0 ? start - 1 : start},${count}`;
  const hunks = patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@`,
    ...lines,
  ]);
  return [`--- ${name}`, `+++ ${name}`, ...hunks, ''].join('\n');
}
