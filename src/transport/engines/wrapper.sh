# shellcheck shell=sh disable=SC2154,SC2086,SC2046
# Runs on each host of a launch. It starts the command, and reports on it in lines that any engine can carry.
#
# wrapper.ts sets these first:
#   launch_id          starts each of our lines, so that they stand out from what login scripts print
#   heartbeat_seconds  the time between two heartbeats
#   limit_seconds      if not empty, the command is ended after this long
#   delivery           inline: the command is in `order`, in base64
#                      order: it comes on standard input
#                      order-then-stops: the same, and the input then stays open to name the hosts that must stop
#
# After the id, a line has one letter and a text:
#   R NAME    the wrapper is ready on this host      S         the command starts
#   N WHY     the command will never start           H         a heartbeat
#   o BASE64  a piece of stdout                      e BASE64  a piece of stderr
#   O COUNT   stdout has ended, after so many lines  E COUNT   the same for stderr
#   X STATUS  the command has ended
#
# An order has a line `HOST BASE64` for each command, where the host `*` is every host. Then come a line
# `. SIZE`, and that many bytes of input for the command.

say() { echo "$launch_id$1"; }
never() { say "N$1"; exit; }

# Twelve lines of base64 stay below the 1,024 bytes at which srun cuts, and go out in one write.
pack() {
  k=$1 n=0
  while :; do
    c=$(dd bs=65536 count=1 2>/dev/null | base64) || exit
    [ -n "$c" ] || break
    set -- $c
    while [ $# -gt 0 ]; do
      say "$k$1$2$3$4$5$6$7$8$9${10}${11}${12}" || exit
      n=$((n + 1))
      if [ $# -gt 12 ]; then shift 12; else set --; fi
    done
  done
  case $k in o) say O$n ;; *) say E$n ;; esac
}

descendants() { for p in $(pgrep -P $1); do echo $p; descendants $p; done; }

# Ends the command, and those of its descendants that made a process group of their own. The wrapper must be
# signalled first: if it saw its command end, it would exit in order and call off the KILL.
halt() {
  trap '' TERM
  kill 0 $(descendants $$)
  sleep 1
  kill -KILL 0
}

# The empty line ends whatever a login script has printed.
echo
say "R$FANSH_NODE"
for c in base64 dd sleep; do command -v $c >/dev/null || never "it has no $c"; done

# If nobody reads the heartbeats any more, the command is ended.
(
  trap '' PIPE
  trap 'kill $!; exit' TERM
  while :; do
    sleep $heartbeat_seconds >/dev/null &
    wait $!
    kill -0 $$ || exit
    say H || halt
  done
) </dev/null 2>/dev/null &
heartbeat=$!
trap 'kill $heartbeat' EXIT

v=0
[ $delivery != order-then-stops ] || exec 6<&0
while [ $delivery != inline ]; do
  read -r k v || never 'its order was cut short'
  case $k in .) break ;; "$FANSH_NODE" | '*') order=$v ;; esac
done

# Input is stored first, so that a command which does not read holds up no other host's.
if [ "$v" = 0 ]; then
  exec </dev/null
else
  # shellcheck disable=SC2015,SC2094
  f=$(mktemp) && exec 7>"$f" 8<"$f" 9<"$f" && rm -f "$f" &&
    if [ $delivery = order ]; then cat; else head -c "$v"; fi >&7 &&
    [ $(wc -c <&9) -eq "$v" ] || never 'its input could not be stored whole'
  exec <&8 7>&- 8<&- 9<&-
fi

# With no allocation srun cannot signal its tasks. So the host's name on the input, or its end, stops the command.
if [ $delivery = order-then-stops ]; then
  (
    trap '' TERM
    while read -r k && [ "$k" != "$FANSH_NODE" ]; do :; done
    halt
  ) <&6 >/dev/null 2>&1 &
  watch=$!
  trap 'kill $heartbeat; kill -KILL $watch' EXIT
  exec 6<&-
fi

# A gateway cannot stop one host, and others may be queuing for its place.
if [ -n "$limit_seconds" ]; then
  (
    trap 'kill $!; exit' TERM
    sleep $limit_seconds &
    wait $!
    halt
  ) </dev/null >/dev/null 2>&1 &
  limit=$!
  trap 'kill $heartbeat $limit' EXIT
fi

[ -n "$order" ] || never 'it was sent no command'
c=$(echo "$order" | base64 -d) || never 'base64 failed'
unset FANSH_NODE
say S
{ { { ("${SHELL:-sh}" -c "$c" 2>&4 3>&- 4>&-); say X$? >&3; } | pack o >&3; } 4>&1 | pack e >&3; } 3>&1
