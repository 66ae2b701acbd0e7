import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { aboutFile } from '../support/errors.js';
import { commandLine } from '../support/programs.js';
import { decodeBytes } from '../support/text-file.js';
import type { Input } from '../transport/connection.js';

export interface RemoteScript {
  command(args: readonly string[]): string;
  readonly input: () => Input;
}

/**
 * One command that stores a script sent on its input, runs it and removes it, ending with the script's own
 * status. A script cut short by a lost link is never run. `more` is the script's own input.
 */
export function remoteScript(path: string, more?: () => Input): RemoteScript {
  const script = asUnixText(aboutFile(path, () => readFileSync(path)));
  const program = [
    // The home first, since /tmp may forbid running programs.
    `d=$(mktemp -d "$HOME/.fansh-XXXXXXXX" 2>/dev/null || mktemp -d "\${TMPDIR:-/tmp}/.fansh-XXXXXXXX") || exit`,
    `trap 'rm -rf "$d"' EXIT`,
    "trap 'exit 143' HUP INT PIPE TERM",
    'f=$d/$0',
    // Only dd with single bytes is sure not to read ahead into the script's input.
    more ? `dd bs=1 count=${script.length} >"$f" 2>/dev/null` : 'cat >"$f"',
    `[ $(wc -c <"$f") -eq ${script.length} ] || { echo 'the script could not be stored whole' >&2; exit 1; }`,
    'chmod 700 "$f" && "$f" "$@"',
  ].join('; ');
  return {
    command: (args) => commandLine(['sh', '-c', program, basename(path).replace(/^-/, '_'), ...args]),
    async *input() {
      yield script;
      yield* more?.() ?? [];
    },
  };
}

/** A script as an editor on Windows saved it cannot run. A binary, or a script with one inside, stays as it is. */
function asUnixText(saved: Buffer): Buffer {
  const isUtf16 =
    ['fffe', 'feff', '2300', '0023'].includes(saved.toString('hex', 0, 2)) && saved.length % 2 === 0;
  const bytes = isUtf16 ? Buffer.from(decodeBytes(saved)) : saved;
  if (bytes.includes(0)) return saved;
  const text = bytes.toString('latin1').replace(/^\xef\xbb\xbf/, '');
  // Where the first line ends in a bare newline, any carriage return is there on purpose.
  const lineEnd = /^[^\r\n]*(\r+\n?)/.exec(text)?.[1];
  return Buffer.from(
    lineEnd && (lineEnd.endsWith('\n') || !text.includes('\n')) ? text.replaceAll(lineEnd, '\n') : text,
    'latin1',
  );
}

/** An error message of the script, without the directory that it happened to be stored in on this host. */
export function withoutScriptDirectory(chunk: Buffer): Buffer {
  if (!chunk.includes('/.fansh-')) return chunk;
  return Buffer.from(chunk.toString('latin1').replace(/\/[^\s"':]{0,200}?\.fansh-\w{8}\//g, ''), 'latin1');
}
