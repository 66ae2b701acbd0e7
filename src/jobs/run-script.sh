# shellcheck shell=sh disable=SC2154,SC2046,SC2086
# Stores a script from standard input under the name $0, runs it with the arguments, and removes it.
# script.ts sets script_size, and input_follows if the script has input of its own.

# The home first, since /tmp may forbid running programs.
d=$(mktemp -d "$HOME/.fansh-XXXXXXXX" 2>/dev/null || mktemp -d "${TMPDIR:-/tmp}/.fansh-XXXXXXXX") || exit
trap 'rm -rf "$d"' EXIT
trap 'exit 143' HUP INT PIPE TERM
f=$d/$0
# Only dd with single bytes is sure not to read ahead into the script's input.
if [ -n "$input_follows" ]; then dd bs=1 count=$script_size 2>/dev/null; else cat; fi >"$f"
[ $(wc -c <"$f") -eq $script_size ] || { echo 'the script could not be stored whole' >&2; exit 1; }
chmod 700 "$f" && "$f" "$@"
