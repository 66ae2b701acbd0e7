# shellcheck shell=sh
# Reads paths that end in NUL, and prints the SHA-256 of each file that it can read.
if command -v sha256sum >/dev/null; then
  exec xargs -0 sha256sum --
elif command -v shasum >/dev/null; then
  exec xargs -0 shasum -a 256 --
fi
