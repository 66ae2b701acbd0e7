#!/bin/sh
# ssh starts a jump host's ssh, a ProxyCommand and a LocalCommand through SHELL, which is this for a host with a
# password of its own. They must not inherit the ticket for it: a prompt's text cannot prove which host is asking.
SHELL=${FANSH_ASKPASS_SHELL:-/bin/sh}
unset FANSH_ASKPASS_TICKET FANSH_ASKPASS_SHELL
exec "$SHELL" "$@"
