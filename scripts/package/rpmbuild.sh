#!/bin/sh
# Installs rpmbuild if it is missing. It is the one tool of `make package` that a plain Debian lacks.
set -eu

! command -v rpmbuild >/dev/null || exit 0
if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
  echo 'make package needs Debian, with rpmbuild: sudo apt-get install rpm' >&2
  exit 1
fi
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends rpm
