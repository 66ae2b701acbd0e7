import { mayPassForHeader } from './table-header.js';

/** A target as one word of a host file. As a URL, it may hold what would be a comment, a setting or two words. */
export function listTerm(target: string): string {
  return /[\s#=%]/.test(target) ? asUrl(target) : target;
}

export function asUrl(target: string): string {
  if (target.startsWith('ssh://')) return target;
  return `ssh://${target.replace(/[ #%](?=.*@)/g, encodeURIComponent)}`;
}

/** A line of a list that we write, in a form that is never taken for the header of a table. */
export function listLine(line: string, index: number): string {
  return `${mayPassForHeader(line, index === 0) ? 'ssh://' : ''}${line}\n`;
}
