# shellcheck shell=sh disable=SC2154
# Turns off echo, and makes the prompts into marks, each of which starts with $_fansh: `done` with the last
# status, and `more` for an unfinished command. $_fansh_also may hold a further mark.
unset PS0 PS1 PS2 HISTFILE MAILCHECK
export PAGER=cat
_fansh_prompts() {
  stty -echo 2>/dev/null
  PS1="$_fansh done \$?;${_fansh_also-}"
  PS2="$_fansh more ;"
}
_fansh_prompts
