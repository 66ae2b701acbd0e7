#!/bin/sh
# npm runs this before packing, and when installing from git.
set -eu

node scripts/check-node.cjs

# To prepare a git dependency, npm runs `npm install` in a temporary clone. Under `install -g` that one is
# global too: it installs no build tools, and it links the clone where the package is about to be unpacked.
[ -x node_modules/.bin/tsx ] ||
  npm ci --global=false --prefix . --ignore-scripts --include=dev --no-audit --no-fund >&2

place=${npm_config_global_prefix:-}/lib/node_modules/fansh
case $PWD in */git-clone*)
  # The variable is set during that inner install, which still needs its link.
  if [ -z "${_PACOTE_NO_PREPARE_:-}" ] && [ -L "$place" ] && [ "$(cd "$place" && pwd -P)" = "$(pwd -P)" ]; then
    rm "$place"
    mkdir -p "$place/node_modules"
    # The link also took the place of the optional packages that npm had unpacked there.
    for optional in $(node scripts/optional-packages.cjs); do
      [ ! -d "$optional" ] || cp -R "$optional" "$place/node_modules"
    done
  fi
  ;;
esac

# npm runs this twice in its temporary clone. The build writes that file last.
case $PWD in */_cacache/tmp/git-clone*) [ ! -f dist/THIRD-PARTY-LICENSES ] || exit 0 ;; esac

node_modules/.bin/tsx scripts/build.ts
