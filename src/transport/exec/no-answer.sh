#!/bin/sh
# ssh runs this as SSH_ASKPASS where nobody can answer. A key can be passed over. For a password, ssh would send an
# empty one, which counts as a failed login, so it is ended.
case $1 in 'Enter passphrase for '*) exit 1 ;; esac
printf 'ssh asks, and nobody can answer: %s\n' "$1" >&2
kill "$PPID"
exit 1
