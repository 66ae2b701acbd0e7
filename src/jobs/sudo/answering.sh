# shellcheck shell=sh
# Has sudo check the password, and then runs the command $1. $0 starts each mark. sudo prints `%%` as `%`, so
# a command that shows its environment does not show a prompt.
stty -echo -onlcr 2>/dev/null
sudo -v -p "[$0 check%%]" >/dev/null 2>&1
printf '[%s checked %s%%]' "$0" "$?"
read -r _ || exit
SUDO_PROMPT="[$0 prompt%%]" exec "${SHELL:-sh}" -c "$1"
