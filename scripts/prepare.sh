#!/bin/sh
# npm runs this before packing, and when installing from git. For a global install from git it does not
# put the build tools in place first.
set -eu
[ -x node_modules/.bin/tsx ] ||
  npm ci --global=false --prefix . --ignore-scripts --include=dev --no-audit --no-fund >&2
node_modules/.bin/tsx scripts/build.ts
