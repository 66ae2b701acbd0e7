# shellcheck shell=sh
# Starts a user's program in the home, which is entered with the account's rights and not with the server's.
cd -- "$HOME" 2>/dev/null || cd /
unset OLDPWD
exec "$@"
