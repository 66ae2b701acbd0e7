// The lines with which an scp client announces what it sends.
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { LineError } from './line.js';

export interface ScpEntry {
  readonly kind: 'file' | 'directory';
  readonly mode: number;
  readonly size: number;
  readonly name: string;
}

export type ScpHeader =
  | ScpEntry
  | { readonly kind: 'times'; readonly times: Attributes['times'] }
  /** The client could not send a file, and goes on with the next. */
  | { readonly kind: 'warning' }
  /** The directory has no more entries. */
  | { readonly kind: 'end' };

export const WARNING = '\x01';
export const DEEPEST = 64;

const invalid = (): LineError => new LineError('protocol error: a header or a name is not valid');

/** `depth` counts the directories that the client has entered. Throws a LineError to end the copy. */
export function parseHeader(line: string, depth: number, isRecursive: boolean): ScpHeader {
  if (line === 'E' && depth > 0) return { kind: 'end' };
  if (line.startsWith(WARNING)) return { kind: 'warning' };
  const [, mtime, atime] = /^T(\d{1,10}) \d+ (\d{1,10}) \d+$/.exec(line) ?? [];
  if (mtime) return { kind: 'times', times: { mtime: Number(mtime), atime: Number(atime) } };
  const entry = parseEntry(line);
  if (entry.kind === 'directory' && (!isRecursive || depth >= DEEPEST))
    throw new LineError('protocol error: a directory was not expected');
  return entry;
}

function parseEntry(line: string): ScpEntry {
  const [, letter, mode, size, name] = /^([CD])([0-7]{4}) (\d{1,15}) ([^/\0]+)$/.exec(line) ?? [];
  if (name === undefined || name === '..') throw invalid();
  const kind = letter === 'C' ? 'file' : 'directory';
  if (name === '.' && kind === 'file') throw invalid();
  return { kind, mode: Number(`0o${mode}`), size: Number(size), name };
}
