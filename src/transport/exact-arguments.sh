# shellcheck shell=sh
# Runs a program whose arguments are given as octal escapes. The x keeps a final newline, which $(...) would drop.
for word; do
  word=$(printf "%bx" "$word")
  set -- "$@" "${word%x}"
  shift
done
exec "$@"
