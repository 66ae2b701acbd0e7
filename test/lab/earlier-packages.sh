#!/bin/sh
# Builds into .lab/earlier/ the packages of the last release in test/release/released.json, from git's history.
set -eu

release=$(node -p "require('./test/release/released.json').releases.at(-1)")
place=$PWD/.lab/earlier
[ "$(cat "$place/stamp" 2>/dev/null)" != "$release" ] || exit 0
git cat-file -e "$release^{commit}" 2>/dev/null ||
  { echo "The test of upgrades needs the commit $release. Fetch it: git fetch --unshallow" >&2; exit 1; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git archive "$release" | tar -xC "$work"
ln -s "$PWD/.lab" "$work/.lab"
rm -rf "$place"
MAKEFLAGS='' make -s -C "$work" package QUICK=1 ARCH= PACKAGES="$place" >/dev/null
echo "$release" >"$place/stamp"
