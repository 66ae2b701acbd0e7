import { shellQuote } from '../../support/programs.js';

/** Starts each mark that a remote shell prints for us. It is never typed, so no echo can look like a mark. */
export const MARK = '\x1e';

/** The user's own login shell if it is of the Bourne family, and otherwise sh. */
export const START_SHELL = `exec sh -c ${shellQuote('case $SHELL in */bash|*/dash|*/zsh|*/ksh|*/ash) exec "$SHELL" -l;; *) exec sh -l;; esac')}`;

/**
 * Typed into a new shell. It turns off echo, line editing and whatever a fancy prompt has hooked in, and makes
 * the prompts into marks: `done` with the last status, `more` for an unfinished command, and `start`.
 */
export function setUpLine(id: string): string {
  const prompts = 'PS1="$_fansh done \\$?;"; PS2="$_fansh more ;"';
  const bash = `set +H; trap - DEBUG; unset PROMPT_COMMAND; PROMPT_COMMAND=_fansh_prompts; PS0="$_fansh start ;"`;
  const zsh = [
    'unsetopt zle prompt_cr prompt_sp bang_hist correct correct_all; setopt prompt_subst interactive_comments',
    'precmd_functions=(_fansh_prompts); preexec_functions=(); chpwd_functions=(); RPS1=; precmd() { :; }; preexec() { printf %s "$_fansh start ;"; }',
  ].join('; ');
  return [
    // A start-up file that reads a key may eat the first characters. The line of its own is for bash, which
    // shows the wrong prompt once after its editor is turned off.
    `    [ -z "$BASH_VERSION" ] || set +o emacs +o vi\n_fansh=$(printf '\\036')${id}; unset PS0 PS1 PS2 HISTFILE MAILCHECK; export PAGER=cat`,
    `_fansh_prompts() { stty -echo 2>/dev/null; ${prompts}; }; _fansh_prompts`,
    `[ -z "$BASH_VERSION" ] || eval ${shellQuote(bash)}`,
    `[ -z "$ZSH_VERSION" ] || eval ${shellQuote(zsh)}`,
  ].join('; ');
}

/** Makes the shell tell us the value of a word, which it expands. */
export function valueLine(word: string): string {
  return `printf '%s value %s;' "$_fansh" "$(printf %s "${word}" | od -An -v -tx1 | tr -d ' \\n')"`;
}
