#!/bin/sh
# scp runs this in place of ssh, so that it logs in exactly as a command would. Of scp's arguments only the
# last matters: the remote command, or with -s the subsystem.
subsystem=
# shellcheck disable=SC2034
for command; do
  [ "$command" != -s ] || subsystem=-s
done
eval "exec $FANSH_REMOTE_SHELL \$subsystem $FANSH_REMOTE_ARGS \"\$command\""
