# shellcheck shell=sh
# Starts the user's own login shell if it is of the Bourne family, and otherwise sh.
case $SHELL in
*/bash | */dash | */zsh | */ksh | */ash) exec "$SHELL" -l ;;
*) exec sh -l ;;
esac
