#!/bin/sh
# Runs shellcheck on every shell program of the project.
set -eu

if ! command -v shellcheck >/dev/null; then
  echo 'shellcheck is not installed, so the shell programs were not linted.' >&2
  exit 0
fi
find src compat scripts test -name '*.sh' -exec shellcheck .ci/run {} +
shellcheck --shell=bash completions/bash/*
