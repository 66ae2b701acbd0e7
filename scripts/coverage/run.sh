#!/bin/sh
# Runs the tests named by the arguments on an instrumented build, reports, and puts the usual build back.
set -u

# The lab's other accounts append to this file too.
directory=$(mktemp -d)
trap 'rm -rf "$directory"; node_modules/.bin/tsx scripts/build.ts' EXIT
trap 'exit 1' INT TERM HUP
chmod 755 "$directory"
hits=$directory/hits
install -m 666 /dev/null "$hits"

FANSH_COVERAGE=$hits node_modules/.bin/tsx scripts/build.ts || exit
FANSH_COVERAGE=$hits test/lab/sandbox.sh node_modules/.bin/vitest run "$@"
status=$?
rm -rf coverage
node_modules/.bin/tsx scripts/coverage/report.ts "$hits" || exit
exit $status
