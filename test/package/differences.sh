#!/bin/sh
# differences.sh TOP: prints each path of the scratch root that differs from the machine's own.
set -eu

cd "$1"
{ find upper/root -printf '/%P\n' && find upper/etc -printf '/etc/%P\n'; } | while read -r path; do
  if [ -L "$path" ]; then
    [ "$(readlink "$path")" = "$(readlink "root$path")" ]
  elif [ -d "$path" ]; then
    [ -d "root$path" ]
  elif [ -e "$path" ]; then
    cmp -s "$path" "root$path"
  else
    false
  fi || echo "$path"
done
