# shellcheck shell=sh disable=SC2154,SC2086,SC2046,SC2016
# Runs on each host of a launch. It starts the command, and reports on it in lines that any engine can carry.
#
# wrapper.ts sets these first:
#   launch_id          starts each of our lines, so that they stand out from what login scripts print
#   heartbeat_seconds  the time between two heartbeats
#   limit_seconds      if not empty, the command is ended after this long
#   delivery           inline: the command is in `order`, in base64
#                      order: it comes on standard input
#                      order-then-stops: the same, and the input then stays open to name the hosts that must stop
# slurm/login.sh may set these:
#   fansh_directory    the command starts there, or not at all
#   fansh_one_group    the command must stay in the wrapper's process group
#
# After the id, a line has one letter and a text:
#   R NAME    the wrapper is ready on this host      S         the command starts
#   N WHY     the command will never start           H         a heartbeat
#   o BASE64  a piece of stdout                      e BASE64  a piece of stderr
#   O COUNT   stdout has ended, after so many lines  E COUNT   the same for stderr
#   X STATUS  the command has ended                  I PLACE   the job step and the path of the inbox, or nothing
#
# An order has a line `HOST BASE64` for each command, where the host `*` is every host. Then come a line
# `. SIZE`, and that many bytes of input for the command. A first line `@ NAME` asks for an inbox, and `= SIZE` in place of
# the last says that the input has been put there.

say() { echo "$launch_id$1"; }
never() { say "N$1"; exit; }

# What `pack` does, with no new process for each piece. Its arguments start a piece and the count, and give the count so far.
perl_pack='($piece, $end, $n) = @ARGV; binmode STDIN; binmode STDOUT;'
perl_pack=$perl_pack' while ($got = sysread STDIN, $bytes, 65536) {'
perl_pack=$perl_pack' $n++, syswrite STDOUT, "$piece$_\n" or exit for unpack "(a912)*", encode_base64($bytes, "") }'
perl_pack=$perl_pack' print "$end$n\n" if defined $got'

# Twelve lines of base64 stay below the 1,024 bytes at which srun cuts, and go out in one write.
pack() {
  piece=$1 end=$2 n=0 tried=
  while :; do
    c=$(dd bs=65536 count=1 2>/dev/null | base64) || exit
    [ -n "$c" ] || break
    set -- $c
    while [ $# -gt 0 ]; do
      say "$piece$1$2$3$4$5$6$7$8$9${10}${11}${12}" || exit
      n=$((n + 1))
      if [ $# -gt 12 ]; then shift 12; else set --; fi
    done
    if [ $n -gt 20 ] && [ -z "$tried" ]; then
      tried=y
      echo flood >&5
      ! perl -MMIME::Base64 -e 1 || exec perl -MMIME::Base64 -e "$perl_pack" $launch_id$piece $launch_id$end $n
    fi 2>/dev/null
  done
  say $end$n
}

descendants() { for p in $(pgrep -P $1); do echo $p; descendants $p; done; }

# Ends the command, and those of its descendants that made a process group of their own. URG, which other programs
# ignore, first tells `run` to report no status: a command that exits with 0 on TERM has not succeeded.
halt() {
  trap '' TERM VTALRM
  kill -URG 0
  kill -TERM 0 $(descendants $$) ${group:+-$group}
  sleep 1
  kill -KILL ${group:+-$group} 0
}

# The three guards run in the background. VTALRM, which nobody else sends, dismisses them.
pause() {
  trap 'kill -KILL $!; exit' VTALRM
  sleep $1 >/dev/null &
  wait $!
}

# If nobody reads the heartbeats any more, the command is ended.
send_heartbeats() {
  trap '' PIPE
  while :; do
    pause $heartbeat_seconds
    kill -0 $$ || exit
    say H || halt
  done
}

# With no allocation srun cannot signal its tasks. So the host's name on the input, or its end, stops the command.
await_stop() {
  while read -r k <&6 && [ "$k" != "$node" ]; do :; done
  halt
}

# A gateway cannot stop one host, and others may be queuing for its place.
await_limit() {
  pause $limit_seconds
  halt
}

# When our output ends, slurmstepd cuts what it still holds, up to 4 KiB, with no regard for lines. It holds any only
# behind a flood. So after one, blank lines push the last reports through.
pad() { printf '%999s\n' '' '' '' '' '' '' '' ''; }

# Its input has the command's process id, then a line if there is a flood, and ends with the command's output.
supervise() {
  read -r group
  send_heartbeats &
  guards=$!
  if [ $delivery = order-then-stops ]; then
    await_stop >/dev/null &
    guards="$guards $!"
  fi
  if [ -n "$limit_seconds" ]; then
    await_limit >/dev/null &
    guards="$guards $!"
  fi
  flood=
  while read -r k; do flood=y; done
  kill -VTALRM $guards
  [ -z "$flood" ] || pad
}

# As under ssh and srun, the command leads a process group, which it may signal.
run() {
  trap exit URG
  (
    trap - $signals
    exec $setsid sh -c 'echo $$ >&5; exec "$0" -c "$1" 5>&-' "${SHELL:-sh}" "$c" 2>&4 3>&- 4>&- 6<&-
  )
  say X$? >&3
}

# Nodes of one machine may share the inbox, since each holds it open. On a shared file system it would go from under them.
# shellcheck disable=SC3067
open_inbox() {
  c=${TMPDIR:-/tmp}/$1
  mkdir -m 700 "$c" || { [ ! -h "$c" ] && [ -O "$c" ]; } || return
  inbox=$c
  ln -s "$(uname -n)" "$c/machine" || [ "$(readlink "$c/machine")" = "$(uname -n)" ] || return
  true >>"$c/input" && command exec 8<"$c/input" 9<"$c/input"
}

node=$FANSH_NODE group='' setsid='' inbox=''
unset FANSH_NODE
# The empty line ends whatever a login script has printed.
echo
say "R$node"
for c in base64 dd sleep; do command -v $c >/dev/null || never "it has no $c"; done
[ -n "$fansh_one_group" ] || ! command -v setsid >/dev/null || setsid=setsid

send_heartbeats </dev/null 2>/dev/null &
guards=$!
trap 'kill -VTALRM $guards; [ -z "$inbox" ] || rm -rf "$inbox"' EXIT

v=0
[ $delivery != order-then-stops ] || exec 6<&0
while [ $delivery != inline ]; do
  read -r k v || never 'its order was cut short'
  case $k in
  . | =) break ;;
  @) if open_inbox "$v" 2>/dev/null; then say "I$SLURM_JOB_ID.$SLURM_STEP_ID $inbox/input"; else say I; fi ;;
  "$node" | '*') order=$v ;;
  esac
done
[ -z "$inbox" ] || rm -rf "$inbox" 2>/dev/null

# Input is stored first, so that a command which does not read holds up no other host's.
if [ "$v" = 0 ]; then
  exec </dev/null
elif [ "$k" = '=' ]; then
  [ $(wc -c <&9) -eq "$v" ] || never 'its input could not be stored whole'
  exec <&8 8<&- 9<&-
else
  # shellcheck disable=SC2015,SC2094
  f=$(mktemp) && exec 7>"$f" 8<"$f" 9<"$f" && rm -f "$f" &&
    if [ $delivery = order ]; then cat; else head -c "$v"; fi >&7 &&
    [ $(wc -c <&9) -eq "$v" ] || never 'its input could not be stored whole'
  exec <&8 7>&- 8<&- 9<&-
fi

[ -n "$order" ] || never 'it was sent no command'
c=$(echo "$order" | base64 -d) || never 'base64 failed'
[ -z "$fansh_directory" ] || cd "$fansh_directory" || never 'it cannot change to the working directory'
trap - EXIT
kill -VTALRM $guards

# Slurm signals every process of a step. What that means is for the command to decide.
signals='HUP INT QUIT TERM USR1 USR2 ALRM'
trap '' $signals
say S
{ { { run | pack o O >&3; } 4>&1 | pack e E >&3; } 5>&1 | supervise 2>/dev/null 3>&-; } 3>&1
