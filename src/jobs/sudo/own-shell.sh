# shellcheck shell=sh disable=SC2209
# Runs the command $1 in the shell of the user that sudo has become.
case $SHELL in '' | */nologin | */false) SHELL=sh ;; esac
exec "$SHELL" -c "$1"
