# shellcheck shell=sh disable=SC2034,SC2164
# Runs before the wrapper. Nothing of our environment is exported to a node, so this makes what a login would.
FANSH_NODE=$SLURMD_NODENAME PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
c=$(getent passwd "$(id -u)" 2>/dev/null) || c="$(id -un)::::::"
USER=${c%%:*} SHELL=${c##*:} c=${c%:*}
HOME=${c##*:} LOGNAME=$USER
export PATH USER LOGNAME SHELL="${SHELL:-/bin/sh}" HOME="${HOME:-/}"
umask 022
unset SLURM_UMASK
cd "$HOME" 2>/dev/null
