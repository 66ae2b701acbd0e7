#!/bin/sh
# ssh runs this as SSH_ASKPASS. It starts the Node that fansh runs on: PATH may have an older one, or none.
unset NODE_OPTIONS
[ -n "$FANSH_ASKPASS_NEXT" ] || exec "$FANSH_ASKPASS_NODE" "${0%/*}/askpass.cjs" "$@"
# What we have no answer to goes to the user's own program, as it would without us.
"$FANSH_ASKPASS_NODE" "${0%/*}/askpass.cjs" "$@" && exit
set -- "$FANSH_ASKPASS_NEXT" "$@"
unset FANSH_ASKPASS_TICKET FANSH_ASKPASS_NEXT
exec "$@"
