#!/bin/sh
# ssh runs this as SSH_ASKPASS. It starts the Node that fansh runs on: PATH may have an older one, or none.
unset NODE_OPTIONS
exec "$FANSH_ASKPASS_NODE" "${0%/*}/askpass.cjs" "$@"
