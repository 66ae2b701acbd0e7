#!/bin/sh
# Removes what `make install` put below a prefix. Being links into lib/fansh is what tells our files from others'.
set -eu

root=$1
if [ -f "$root/lib/fansh/SHA256SUMS" ]; then
  echo "$root/lib/fansh came from one of fansh's packages. Remove that first, or choose another PREFIX." >&2
  exit 1
fi
for link in "$root"/bin/* "$root"/share/man/man1/* "$root"/share/bash-completion/completions/* \
  "$root"/share/zsh/site-functions/* "$root"/share/fish/vendor_completions.d/*; do
  [ -L "$link" ] || continue
  case $(readlink "$link") in ../lib/fansh/* | ../../../lib/fansh/*) rm "$link" ;; esac
done
rm -rf "$root/lib/fansh"
