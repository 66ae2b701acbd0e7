# shellcheck shell=sh disable=SC2059,SC2015
# Writes what spread.ts sends into a destination on the host. Each switch is `y` or empty.
to=$1 several=$2 parents=$3 preserve=$4 temporary=
# shellcheck disable=SC2088
case $to in '~' | '') to=. ;; '~/'*) to=./${to#??} ;; /*) ;; *) to=./$to ;; esac
trap '[ -z "$temporary" ] || rm -f "$temporary"' EXIT
trap 'exit 143' HUP INT PIPE TERM

fail() { echo "$path: $1" >&2; exit 1; }
settle() { if [ -n "$preserve" ]; then chmod "$mode" "$1" && TZ=UTC0 touch -t "$time" "$1"; fi; }

case $parents:$several:$to in
y:y:* | y:*/) mkdir -p "$to" ;;
y:*) mkdir -p "${to%/*}/" ;;
*:y:*) [ -d "$to" ] || mkdir "$to" ;;
esac || exit 1
inside=
[ ! -d "$to" ] || inside=y

while read -r kind mode time blocks rest top below; do
  [ "$kind" != . ] || exit 0
  # The names come as octal escapes. The x keeps a final newline.
  path=$to$(printf "${inside:+/$top}${below}x")
  path=${path%x}
  usual=$(printf %o $((0$mode & ~0$(umask))))
  case $kind in
  directory) [ -d "$path" ] || mkdir -m "$(printf %o $((0$usual | 0700)))" "$path" || [ -d "$path" ] || exit 1 ;;
  finished) settle "$path" || exit 1 ;;
  file) [ ! -h "$path" ] || path=$(readlink -f "$path") || fail 'the link leads nowhere'
    [ -d "${path%/*}/" ] || fail 'No such file or directory'
    if [ -e "$path" ]; then
      [ -f "$path" ] || fail 'Not a regular file'
      [ -w "$path" ] || fail 'Permission denied'
    fi
    temporary=$(mktemp "${path%/*}/.fansh-XXXXXXXX") || exit 1
    [ ! -e "$path" ] || cp -p "$path" "$temporary" || exit 1
    {
      { [ "$blocks" = 0 ] || dd bs=65536 count="$blocks"; } && { [ "$rest" = 0 ] || dd bs="$rest" count=1; }
    } >"$temporary" 2>/dev/null || fail 'it could not be written; the disk may be full'
    read -r sum && [ "$(cksum <"$temporary")" = "$sum" ] || fail 'it did not arrive whole'
    { [ -e "$path" ] || chmod "$usual" "$temporary"; } && settle "$temporary" && mv -f "$temporary" "$path" || exit 1
    temporary='' ;;
  esac
done
echo 'the copy was cut short' >&2
exit 1
