import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { aboutFile } from '../support/errors.js';
import { shellQuote } from '../support/programs.js';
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
  const script = aboutFile(path, () => readFileSync(path));
  const program = [
    // The home first, since /tmp may forbid running programs.
    'd=$(mktemp -d "$HOME/.fansh-XXXXXXXX" 2>/dev/null || mktemp -d) || exit',
    `trap 'rm -rf "$d"' EXIT`,
    "trap 'exit 143' HUP INT PIPE TERM",
    'f=$d/$0',
    // Only dd with single bytes is sure not to read ahead into the script's input.
    more ? `dd bs=1 count=${script.length} >"$f" 2>/dev/null` : 'cat >"$f"',
    `[ $(wc -c <"$f") -eq ${script.length} ] || { echo 'the script could not be stored whole' >&2; exit 1; }`,
    'chmod 700 "$f" && "$f" "$@"',
  ].join('; ');
  return {
    command: (args) =>
      ['sh', '-c', program, basename(path).replace(/^-/, '_'), ...args].map(shellQuote).join(' '),
    async *input() {
      yield script;
      yield* more?.() ?? [];
    },
  };
}
