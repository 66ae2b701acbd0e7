# shellcheck shell=sh
# Gives sudo a command by itself, for a rule that allows just that one. The first argument is the prompt, or empty
# if no password is known to be right. The rest are for sudo. `mark` runs mark.sh.
prompt=$1
shift
# Listing needs no password exactly when some rule needs none.
if sudo -n -l "$@" >/dev/null 2>&1; then
  mark
  exec sudo -n "$@"
fi
[ -n "$prompt" ] || exit 1
exec sudo -k -S -p "$prompt" "$@"
