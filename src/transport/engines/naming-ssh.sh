# shellcheck shell=sh
# clush cannot tell a host its own name. This stands before ssh, whose last two arguments are the host and the command.
left=$#
for word; do
  shift
  left=$((left - 1))
  case $left$word in '0sh -c '*) word="env FANSH_NODE=$host $word" ;; esac
  host=$word
  set -- "$@" "$word"
done
exec "$@"
