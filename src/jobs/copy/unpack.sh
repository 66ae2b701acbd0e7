# shellcheck shell=sh disable=SC2059,SC2015,SC2086,SC2154,SC2030,SC2031,SC2012
# Writes what pack.ts sends into a destination on the host, by the rules of tree-copy.ts and write-file.ts.
#
# spread.ts sets these first. Each switch is `y` or empty.
#   to                          the destination
#   several, parents, preserve  there are several sources; make the way to the destination; keep modes and times
#
# Starting a program is what costs, so the small files of a directory are handled together. They are written into a
# private directory beside their destinations, the stage, and checked. Then they get their attributes, and are renamed.
# A slash ends each item of a list, since no name has one.
export LC_ALL=C TZ=UTC0
unset CDPATH QUOTING_STYLE
set -f
IFS=/ newline=$(printf '\n/')
newline=${newline%/}

# One file has failed, and the copy goes on. A program's message ends with the cause.
problem() { printf '\000%s: %s\000' "$1" "${2##*: }" >&2; false; }
attempt() { why=$("$@" 2>&1); }

# These two set `text`, and `octal`.
decode() {
  text=$1
  case $1 in *\\*) text=$(printf "/$1/") && text=${text#/} && text=${text%/} ;; esac
}
to_octal() { octal=$(($1 >> 9))$(($1 >> 6 & 7))$(($1 >> 3 & 7))$(($1 & 7)); }

# Sets `bits`, `owner` and `has_acl` from a line of `ls -ln`.
parse_listing() {
  IFS=' '
  set -- $1
  IFS=/ bits=0 owner=$3:$4 has_acl='' letters=${1#?}
  for bit in 256 128 64 32 16 8 4 2 1; do
    case $letters in [rwxst]*) bits=$((bits | bit)) ;; esac
    case $letters in [sStT]*) bits=$((bits | (bit == 64 ? 2048 : bit == 8 ? 1024 : 512))) ;; esac
    letters=${letters#?}
  done
  [ "$letters" != + ] || has_acl=y
}

# on LIST COMMAND...
on() {
  list=$1
  shift
  for each in $list; do set -- "$@" "./$each"; done
  "$@"
}
# shellcheck disable=SC2317
move() { mv -f "$@" "$here/"; }

# in_runs LIST COMMAND... where an item is `ARGUMENT NAME`. Neighbours with one argument share a process.
# Files that the command fails on are added to `held`.
in_runs() {
  items=$1 last='' run=''
  shift
  for item in $items ''; do
    if [ "${item%% *}" != "$last" ]; then
      [ -z "$run" ] || on "$run" "$@" "$last" ||
        for name in $run; do "$@" "$last" "./$name" || held=$held$name/; done
      last=${item%% *} run=
    fi
    run=$run${item#* }/
  done 2>/dev/null
}

settle() { attempt chmod "$2" "$1" && attempt touch -t "$3" "$1"; }

# Leaves us in a new stage for this directory. Where the directory is closed to us, `closed` says why.
open_stage() {
  directory=$1 closed='' stage='' staged='' sums='' listed=''
  trap '[ -z "$stage" ] || { cd /; rm -rf "$stage"; }' EXIT
  trap 'exit 143' HUP INT PIPE TERM
  cd -P "$1/" 2>/dev/null || { attempt ls -d "$1/."; return 1; }
  here=$PWD
  if attempt mktemp -d "$here/.fansh-XXXXXXXX"; then
    stage=$why
  else
    # Any other cause may be a full disk, where writing in place would destroy the old file.
    case ${why##*: } in 'Permission denied' | 'Operation not permitted' | 'No such file'* | Read-only*) closed=$why ;; *) return 1 ;; esac
    attempt mktemp -d && stage=$why || return
  fi
  cd -P "$stage" || exit
}

# Whether `name` may be written.
admit() {
  if [ -d "$here/$name" ]; then why='Is a directory'
  elif [ -p "$here/$name" ] || [ -S "$here/$name" ]; then why='not a regular file'
  elif [ ! -e "$here/$name" ]; then why=$closed
  elif [ -w "$here/$name" ]; then why=
  else why='Permission denied'
  fi
  [ -z "$why" ] || problem "$directory/$name" "$why"
}

# `name` is in the stage. The arguments are its mode, time, checksum and size.
note() {
  staged="$staged$1 $2 $3 $4 $name/" listed=$listed$name/ sums="$sums$3 $4 ./$name$newline"
}

# The same from standard input, which tells the cause of a failure.
receive() {
  why=$({ cat >"./$name"; } 2>&1) || { rm -f "./$name"; problem "$directory/$name" "$why"; }
}

# Sets `mode`, `time`, `sum` and `name` from an item of `staged`.
parse_staged() {
  mode=${1%% *} name=${1#* * * * } sum=${1#* }
  time=${sum%% *} sum=${sum#* }
  sum=${sum%" $name"}
}

# They are read back, since a network file system may report a failure only when the file is closed.
verify() {
  [ "$(on "$listed" cksum)$newline" != "$sums" ] || return 0
  whole=
  for file in $staged; do
    parse_staged "$file"
    [ "$(cksum <"./$name")" = "$sum" ] && whole=$whole$file/ || problem "$directory/$name" 'it did not arrive whole'
  done
  staged=$whole
}

# A new file gets what the umask, or the directory's default ACL, leaves of its mode.
plan_new() {
  if [ -z "$preserve" ]; then
    if [ -z "$allowed" ]; then
      text=$(mkdir "${stage##*/}" && ls -ldn "${stage##*/}") && parse_listing "$text" || bits=$((~0$(umask)))
      allowed=$((bits & 511))
    fi 2>/dev/null
    to_octal $((0$mode & allowed))
    mode=$octal
  fi
  modes="$modes$mode $name/"
}

# A replaced file keeps its owner and mode. With an ACL the group's bits are only its mask, and would open a new file.
plan_old() {
  parse_listing "$1"
  [ -z "$has_acl" ] || [ $((bits >> 3 & ~bits & 7)) = 0 ] || return
  to_octal $bits
  [ -n "$preserve" ] || mode=$octal
  owners="$owners$owner $name/" modes="$modes$mode $name/"
}

# The old file is not emptied first, which would give its room up to any other writer.
write_in_place() {
  chmod u+r "./$name" 2>/dev/null
  attempt dd if="./$name" of="$here/$name" bs=65536 conv=notrunc || { why=${why%%"$newline"*}; return 1; }
  [ -f "$here/$name" ] || return 0
  attempt dd if=/dev/null of="$here/$name" bs=1 seek="${sum#* }" || { why=${why%%"$newline"*}; return 1; }
  [ -z "$preserve" ] || settle "$here/$name" "$mode" "$time"
}

# Files are renamed where that loses nothing, and are otherwise written in place.
install() {
  [ -n "$staged" ] || return 0
  verify
  old='' owners='' modes='' times='' planned='' ready='' allowed='' held=/
  for name in $listed; do [ ! -f "$here/$name" ] || old=$old$name/; done
  # ls gives them in the order in which they were sent.
  IFS=$newline
  # shellcheck disable=SC2046
  set -- $(IFS=/; [ -z "$old" ] || { cd "$here" && on "$old" ls -ldn 2>/dev/null; })
  IFS=/
  for file in $staged; do
    parse_staged "$file"
    case $closed:/$old in
    :*"/$name/"*) while [ $# -gt 0 ]; do case $1 in *" ./$name") break ;; *) shift ;; esac; done
      [ $# -gt 0 ] && plan_old "$1" || continue ;;
    :*) [ ! -c "$here/$name" ] && [ ! -b "$here/$name" ] || continue
      plan_new ;;
    *) continue ;;
    esac
    planned=$planned$name/
    [ -z "$preserve" ] || times="$times$time $name/"
  done
  in_runs "$owners" chown
  in_runs "$times" touch -t
  in_runs "$modes" chmod
  for name in $planned; do case $held in *"/$name/"*) ;; *) ready=$ready$name/ ;; esac; done
  [ -z "$ready" ] || on "$ready" move 2>/dev/null
  for file in $staged; do
    parse_staged "$file"
    [ -e "./$name" ] || continue
    if [ -e "$here/$name" ]; then write_in_place
    else attempt move "./$name" && { [ -z "$preserve" ] || settle "$here/$name" "$mode" "$time"; }
    fi || problem "$directory/$name" "$why"
  done
  return 0
}

# one_file PATH MODE TIME CHECKSUM SIZE, with its bytes on standard input. A link stays, and what it names is replaced.
one_file() (
  path=$1 links=0
  shift
  while [ -h "$path" ]; do
    [ $((links += 1)) -le 40 ] || { problem "$path" 'Too many levels of symbolic links'; exit 0; }
    text=$(readlink "$path" && echo /) || exit
    case $text in /*) path=${text%?/} ;; *) path=${path%/*}/${text%?/} ;; esac
  done
  open_stage "${path%/*}" || { problem "$path" "$why"; exit 0; }
  name=${path##*/}
  admit && receive && note "$@"
  install
)

# small_files DIRECTORY, and then for each its mode, time, checksum, size, name and a format that prints its bytes.
small_files() (
  open_stage "$1" || failure=$why
  shift
  while [ $# -ge 6 ]; do
    decode "$5"
    name=$text
    if [ -n "$failure" ]; then
      problem "$directory/$name" "$failure"
    elif [ -h "$here/$name" ]; then
      printf "$6" | one_file "$here/$name" "$1" "$2" "$3" "$4" || exit
    elif admit; then
      { printf "$6" 2>/dev/null >"./$name" || printf "$6" | receive; } && note "$1" "$2" "$3" "$4"
    fi
    shift 6
  done
  install
)

# The next so many bytes of the input. An engine gives it as a file, so dd reads exactly what it is told to.
take() {
  { [ "$1" -lt 262144 ] || dd bs=262144 count=$(($1 / 262144)); } && { [ $(($1 % 262144)) = 0 ] || dd bs=$(($1 % 262144)) count=1; }
} 2>/dev/null

# Adds a letter to `above`: the directory is new, is old, or has failed.
enter() {
  if [ -d "$1" ]; then above=o$above
  elif [ -e "$1" ]; then above=f$above; problem "$1" 'Not a directory'
  # It is empty until it has its mode. Hosts may share a file system, and another may just have made it.
  elif attempt mkdir "$1"; then above=n$above; chmod "$2" "$1" 2>/dev/null
  elif [ -d "$1" ]; then above=o$above
  else above=f$above; problem "$1" "$why"
  fi
}

failure='' inside='' above=''
# shellcheck disable=SC2088
case $to in '~' | '') to=. ;; '~/'*) to=./${to#??} ;; /*) ;; *) to=./$to ;; esac
case $parents:$several:$to in
y:y:* | y:*/) attempt mkdir -p "$to" ;;
y:*) attempt mkdir -p "${to%/*}/" ;;
*:y:*) [ -d "$to" ] || { why='Not a directory'; [ ! -e "$to" ] && attempt mkdir "$to"; } || [ -d "$to" ] ;;
esac || { problem "$to" "$why"; exit 0; }
[ ! -d "$to" ] || inside=y

while IFS=' ' read -r kind mode time sum size path; do
  decode "$path"
  case $inside:$text in y:*) path=${to%/}$text ;; :/*/*) path=${to%/}/${text#/*/} ;; *) path=$to ;; esac
  case $kind:$above in
  end:) exit 0 ;;
  enter:f*) above=f$above ;;
  enter:*) enter "$path" "$mode" ;;
  leave:*) case $preserve:$above:$mode in
    *:f* | :o* | *:-) ;;
    y:*) settle "$path" "$mode" "$time" ;;
    *) attempt chmod "$mode" "$path" ;;
    esac || problem "$path" "$why"
    above=${above#?} ;;
  *:f*) take "$size" >/dev/null ;;
  file:*) take "$size" | { one_file "$path" "$mode" "$time" "$sum" "$size" && cat >/dev/null; } || exit ;;
  files:*) words=$(take "$size") && [ ${#words} = "$size" ] || break
    small_files "$path" $words </dev/null || exit ;;
  *) break ;;
  esac
done
echo 'the copy was cut short' >&2
exit 1
