import { basename } from 'node:path';
import { MAX_LARGE_FILE_BYTES } from '../support/limits.js';
import { commandLine } from '../support/programs.js';
import { oneLine } from '../support/shell-program.js';
import { readLimited, refuseUndecoded, textOf } from '../support/text-file.js';
import type { Input } from '../transport/connection.js';
import RUN_SCRIPT from './run-script.sh';

export interface RemoteScript {
  command(args: readonly string[]): string;
  readonly input: () => Input;
}

/**
 * One command that stores a script sent on its input, runs it and removes it, ending with the script's own
 * status. A script cut short by a lost link is never run. `more` is the script's own input.
 */
export function remoteScript(path: string, more?: () => Input): RemoteScript {
  const script = asUnixText(path, readLimited(path, MAX_LARGE_FILE_BYTES));
  const program = `script_size=${script.length} input_follows=${more ? 'y' : ''}; ${oneLine(RUN_SCRIPT)}`;
  return {
    command: (args) => commandLine(['sh', '-c', program, basename(path).replace(/^-/, '_'), ...args]),
    async *input() {
      yield script;
      yield* more?.() ?? [];
    },
  };
}

/** A script as an editor on Windows saved it cannot run. A binary, or a script with one inside, stays as it is. */
function asUnixText(path: string, saved: Buffer): Buffer {
  // No host can run what starts as UTF-16 does: with its mark, or with the `#` of `#!`.
  if (['fffe', 'feff', '2300', '0023'].includes(saved.toString('hex', 0, 2))) {
    const decoded = textOf(path, saved);
    refuseUndecoded(path, decoded);
    return Buffer.from(decoded);
  }
  if (saved.includes(0)) return saved;
  const text = saved.toString('latin1').replace(/^\xef\xbb\xbf/, '');
  // Where the first line ends in a bare newline, any carriage return is there on purpose.
  const lineEnd = /^[^\r\n]*(\r+\n?)/.exec(text)?.[1];
  if (!lineEnd) return Buffer.from(text, 'latin1');
  const endsEveryLine = lineEnd.endsWith('\n') || !text.includes('\n');
  return Buffer.from(endsEveryLine ? text.replaceAll(lineEnd, '\n') : text, 'latin1');
}

/** An error message of the script, without the directory that it happened to be stored in on this host. */
export function withoutScriptDirectory(chunk: Buffer): Buffer {
  if (!chunk.includes('/.fansh-')) return chunk;
  return Buffer.from(chunk.toString('latin1').replace(/\/[^\s"':]{0,200}?\.fansh-\w{8}\//g, ''), 'latin1');
}
