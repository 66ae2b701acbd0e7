# shellcheck shell=sh disable=SC2034,SC2164,SC2154,SC2015
# Runs before the wrapper, and makes what a login would. route.ts sets `mask`, and `exported` if the user has asked
# for variables of ours, which then stay as they are.
FANSH_NODE=$SLURMD_NODENAME
[ -n "$exported" ] || unset USER LOGNAME SHELL HOME
[ -n "$exported" ] && printenv PATH >/dev/null || PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
c=$(getent passwd "$(id -u)" 2>/dev/null) || c="$(id -un)::::::"
USER=${USER:-${c%%:*}} SHELL=${SHELL:-${c##*:}} c=${c%:*}
HOME=${HOME:-${c##*:}}
export PATH USER LOGNAME="${LOGNAME:-$USER}" SHELL="${SHELL:-/bin/sh}" HOME="${HOME:-/}"
umask "$mask"
unset SLURM_UMASK
cd "$HOME" 2>/dev/null
