#!/bin/sh
# Copies the build to PREFIX/lib/fansh, and links its commands, man pages and completions into PREFIX.
# Being links is what tells our files from another package's, which stay unless FORCE is set.
set -eu

root=${DESTDIR:-}$PREFIX
home=$root/lib/fansh

is_ours() {
  case $(readlink "$1" 2>/dev/null) in *../lib/fansh/*) return 0 ;; esac
  return 1
}

# place FILE DIRECTORY WAY_BACK_TO_PREFIX
place() {
  link=$root/$2/${1##*/}
  if [ "$action" = uninstall ]; then
    ! is_ours "$link" || rm "$link"
  elif { [ -e "$link" ] || [ -L "$link" ]; } && ! is_ours "$link" && [ -z "${FORCE:-}" ]; then
    echo "kept $link, which is not ours (FORCE=1 replaces it)" >&2
  else
    mkdir -p "$root/$2"
    ln -sfn "$3/lib/fansh/$1" "$link"
  fi
}

action=$1
umask 022
rm -rf "$home"
if [ "$action" = install ]; then
  mkdir -p "$home"
  cp -R bin dist man completions docs package.json README.md LICENSE "$home"
  for optional in $(node scripts/optional-packages.cjs); do
    [ ! -d "$optional" ] || { mkdir -p "$home/node_modules" && cp -R "$optional" "$home/node_modules"; }
  done
  chmod -R a+rX "$home"
fi

for file in bin/*; do [ "$file" = bin/package.json ] || place "$file" bin ..; done
for file in man/*; do place "$file" share/man/man1 ../../..; done
for file in completions/bash/*; do place "$file" share/bash-completion/completions ../../..; done
for file in completions/zsh/*; do place "$file" share/zsh/site-functions ../../..; done
for file in completions/fish/*; do place "$file" share/fish/vendor_completions.d ../../..; done
echo "${action}ed fansh in $root"
