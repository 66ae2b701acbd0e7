import { shellQuote } from '../../support/programs.js';
import { oneLine } from '../../support/shell-program.js';
import SET_UP from './set-up.sh';
import SET_UP_BASH from './set-up-bash.sh';
import SET_UP_ZSH from './set-up-zsh.sh';
import START from './start.sh';

/** Starts each mark that a remote shell prints for us. This text is never typed, so no echo can look like a mark. */
export const MARK = '\x1e';

export const START_SHELL = `exec sh -c ${shellQuote(oneLine(START))}`;

/** Typed into a new shell, to make its prompts into marks with this id. */
export function setUpLine(id: string, tracksDirectory: boolean): string {
  return [
    // A start-up file that reads a key may eat the first characters. The line of its own is for bash, which
    // shows the wrong prompt once after its editor is turned off.
    `    [ -z "$BASH_VERSION" ] || set +o emacs +o vi\n_fansh=$(printf '\\036')${id}`,
    ...(tracksDirectory ? [`_fansh_also="$_fansh directory "${shellQuote(`$(${inHex('$PWD')});`)}`] : []),
    oneLine(SET_UP),
    // Each is hidden from the other shells, which could not parse it.
    `[ -z "$BASH_VERSION" ] || eval ${shellQuote(oneLine(SET_UP_BASH))}`,
    `[ -z "$ZSH_VERSION" ] || eval ${shellQuote(oneLine(SET_UP_ZSH))}`,
  ].join('; ');
}

/** Makes the shell tell us the value of a word, which it expands. */
export function valueLine(word: string): string {
  return `printf '%s value %s;' "$_fansh" "$(${inHex(word)})"`;
}

function inHex(word: string): string {
  return `printf %s "${word}" | od -An -v -tx1 | tr -d ' \\n'`;
}
