# shellcheck shell=sh
# Says on both streams that the command starts. The brackets come only from printf, since sudo repeats the
# arguments when it refuses them.
printf "[%s]" "$0" >&2
[ -t 2 ] || printf "[%s]" "$0"
