#!/bin/sh
# Unpacks into .lab/ the named sets of packages from later Debian releases, to run beside the system's. Nothing is installed.
# A name may end in a processor, as in ntruprime-arm64.
# Where that cannot be done it says so and goes on: the tests skip what needs them.
set -u

work=$(mktemp -d) || exit
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/cache" .lab

own_apt() {
  apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
    -o Dir::Etc::sourcelist="$work/sources.list" -o Dir::Etc::sourceparts=- \
    -o APT::Sandbox::User="$(id -un)" -o Dir::State::lists="$work/lists" -o Dir::Cache="$work/cache" "$@"
}

# unpack NAME SYSTEMS SUITE PACKAGE...
unpack() {
  place=$PWD/.lab/$1 systems=$2 suite=$3
  shift 3
  [ ! -d "$place" ] || return 0
  # The system's own lists may never have been fetched, so the mirror is read from what an update would ask for.
  mirror=$(apt-get update --print-uris 2>/dev/null | sed -En "s#^'(.*)/dists/($systems)/InRelease'.*#\1#p" | head -n 1)
  [ -n "$mirror" ] || { echo "This is not Debian $systems, so $* of $suite cannot be unpacked." >&2; return 0; }
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" >"$work/sources.list"
  rm -rf "$place.new"
  fetch "$@" || { echo "$* of $suite could not be fetched." >&2; return 0; }
  chmod -R ug-s "$place.new"
  mv "$place.new" "$place"
}

fetch() {
  rm -f "$work"/*.deb
  own_apt update || return
  for package; do (cd "$work" && own_apt download "$package/$suite") || return; done
  for package in "$work"/*.deb; do dpkg -x "$package" "$place.new" || return; done
}

for name; do
  architecture=$(dpkg --print-architecture 2>/dev/null)
  case $name in *-amd64 | *-arm64) architecture=${name##*-} ;; esac
  case $name in
  openssh-10) unpack "$name" bookworm bookworm-backports openssh-client openssh-server ;;
  ntruprime*) unpack "$name" 'bookworm|trixie' trixie libntruprime1 librandombytes1 ;;
  esac
done
