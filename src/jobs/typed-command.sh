# shellcheck shell=sh disable=SC2086,SC2059
# Typed into a far shell, inside single quotes. $0 starts each mark, and $1 is the terminal's width. What is typed
# never holds a whole mark, so an echo cannot pass for an answer.
stty raw -echo cols $1
echo $0-send
until [ "$w" = "$0" ]; do read -r c w || exit; done
c=$(printf "$c")
echo $0-start
{ "${SHELL:-sh}" -c "$c" </dev/null 2>&1; echo $0-end$?.; } | cat
