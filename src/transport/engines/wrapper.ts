const base64 = (text: string): string => Buffer.from(text.replace(/^(?=[-+])/, ' ')).toString('base64');

// Twelve lines of base64 stay below the 1,024 bytes at which srun cuts, and go out in one write.
const PACK = `pack() { k=$1 n=0; while :; do c=$(dd bs=65536 count=1 2>/dev/null | base64) || exit; [ -n "$c" ] || break; set -- $c;
  while [ $# -gt 0 ]; do say "$k$1$2$3$4$5$6$7$8$9\${10}\${11}\${12}" || exit; n=$((n + 1)); if [ $# -gt 12 ]; then shift 12; else set --; fi; done; done;
  case $k in o) say O$n;; *) say E$n;; esac; }`;

// Ends the command, and those of its descendants that made a process group of their own. The wrapper must be
// signalled first: if it saw its command end, it would exit in order and call off the KILL.
const HALT = `kin() { for p in $(pgrep -P $1); do echo $p; kin $p; done; }; halt() { trap '' TERM; kill 0 $(kin $$); sleep 1; kill -KILL 0; }`;

// A gateway cannot stop one host, and others may be queuing for its place.
const deadline = (seconds: number): string =>
  `(trap 'kill $!; exit' TERM; sleep ${seconds} & wait $!; halt) </dev/null >/dev/null 2>&1 & limit=$!; trap 'kill $pulse $limit' EXIT`;

// If nobody reads any more, the command is ended.
const pulse = (seconds: number): string =>
  `(trap '' PIPE; trap 'kill $!; exit' TERM; while :; do sleep ${seconds} >/dev/null & wait $!; kill -0 $$ || exit; say H || halt; done) </dev/null 2>/dev/null & pulse=$!; trap 'kill $pulse' EXIT`;

// With no allocation srun cannot signal its tasks. So its input stays open: the host's name, or the end, stops the command.
const WATCH = `(trap '' TERM; while read -r k && [ "$k" != "$FANSH_NODE" ]; do :; done; halt) <&6 >/dev/null 2>&1 & watch=$!; trap 'kill $pulse; kill -KILL $watch' EXIT; exec 6<&-`;

// Input is stored first, so that a command which does not read holds up no other host's.
const readOrder = (
  reader: string,
): string => `while :; do read -r k v || never 'its order was cut short'; case $k in .) break;; "$FANSH_NODE" | '*') order=$v;; esac; done;
  if [ "$v" = 0 ]; then exec </dev/null; else f=$(mktemp) && exec 7>"$f" 8<"$f" 9<"$f" && rm -f "$f" && ${reader} >&7 && [ $(wc -c <&9) -eq "$v" ] || never 'its input could not be stored whole'; exec <&8 7>&- 8<&- 9<&-; fi`;

const RUN = `[ -n "$order" ] || never 'it was sent no command'; c=$(echo "$order" | base64 -d) || never 'base64 failed'; unset FANSH_NODE; say S;
  { { { ("\${SHELL:-sh}" -c "$c" 2>&4 3>&- 4>&-); say X$? >&3; } | pack o >&3; } 4>&1 | pack e >&3; } 3>&1`;

/** How a wrapper learns its command: it is built in, or comes as an order, after which the input may stay open. */
export type Delivery = { readonly command: string } | 'order' | 'order, then stops';

export function wrapperScript(
  id: string,
  pulseSeconds: number,
  delivery: Delivery,
  limitSeconds: number | undefined,
): string {
  return [
    `say() { echo "${id}$1"; }; never() { say "N$1"; exit; }`,
    PACK,
    HALT,
    // The empty line ends whatever a login script has printed.
    'echo; say "R$FANSH_NODE"',
    'for c in base64 dd sleep; do command -v $c >/dev/null || never "it has no $c"; done',
    pulse(pulseSeconds),
    typeof delivery === 'object'
      ? `order=${base64(delivery.command)}; exec </dev/null`
      : delivery === 'order'
        ? `order=; ${readOrder('cat')}`
        : `order=; exec 6<&0; ${readOrder('head -c "$v"')}; ${WATCH}`,
    ...(limitSeconds ? [deadline(limitSeconds)] : []),
    RUN,
  ]
    .join('; ')
    .replace(/\n +/g, ' ');
}

export function orderText(commands: ReadonlyMap<string, string>, inputBytes: number): string {
  return `${[...commands].map(([host, command]) => `${host} ${base64(command)}\n`).join('')}. ${inputBytes}\n`;
}
