#!/bin/bash -p
# Every installed command is a copy of this file. It starts the Node of this installation, whatever PATH holds.
# dash would drop exported functions from the environment; with -p, bash passes them on and reads no start-up file.
self=$(command -p readlink -f -- "$0") || exit
home=${self%/bin/*}
node=$home/runtime/node

# `make install` leaves a link there, to a Node that may have been removed since, or be private to one user.
if [ -L "$node" ] && [ ! -x "$node" ] && ! node=$(command -v node); then
  echo "${0##*/}: cannot run $(command -p readlink "$home/runtime/node"), the Node that installed fansh; install fansh again" >&2
  exit 127
fi

# The launcher puts this back for the programs that fansh runs.
if [ -n "${NODE_OPTIONS+set}" ]; then
  export FANSH_HIDDEN_NODE_OPTIONS="$NODE_OPTIONS"
  unset NODE_OPTIONS
fi
set -- "$home/dist/launcher.cjs" "$0" "$@"
# A package's own Node has a flag, without which it would not take the stored bytecode.
if [ -f "$home/runtime/node.flag" ] && read -r fansh_flag <"$home/runtime/node.flag"; then
  set -- "$fansh_flag" "$@"
fi
exec "$node" "$@"
