import { expect } from 'vitest';
import { bin, lines, run, SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';

/** Stands in for a wrapper script: it prints its arguments, and its last one tells it how to end. */
export const FAKE_SSH = `#!/bin/sh
printf '<%s>' "$@"; echo " $PSSH_HOST $PSSH_NODENUM $PSSH_NUMNODES"
case "$*" in *die) kill -KILL $$ ;; *fail) echo oops >&2; exit 3 ;; esac
`;

function normalise(text, cwd) {
  return (
    text
      .replaceAll(cwd, 'CWD')
      .replaceAll(bin(''), '/usr/bin')
      .replace(/\d\d:\d\d:\d\d/g, 'TIME')
      .replace(/\[\d+\] TIME/g, '[N] TIME')
      .replace(/\d+ sec/g, 'N sec')
      // pssh adds this only if the process has been reaped by the time it reports.
      .replaceAll('Timed out, Killed by signal 9', 'Timed out')
      // Debugging aids of Debian's build, which name its processes and source lines.
      .replace(/^sending (?:signal|SIGTERM) .*\n|hostlist\.c:\d+: /gm, '')
  );
}

async function observe(program, args, { files, env, input, ordered, edit = (text) => text, drive = run }) {
  const cwd = scratch({ ...files });
  const path = files?.['bin/ssh'] ? `${cwd}/bin:${SYSTEM_PATH}` : SYSTEM_PATH;
  const options = { cwd, input, env: { PATH: path, HOME: scratch(), ...env } };
  const { code, signal, stdout, stderr } = await drive([program, ...args], options);
  const tidy = (text) => {
    const normal = edit(normalise(text, cwd));
    return ordered ? normal : lines(normal).sort();
  };
  return { code, signal, stdout: tidy(stdout), stderr: tidy(stderr), files: readFiles(cwd) };
}

/**
 * Gives one command line to Debian's program and to ours, and expects the same stdout, stderr, files and
 * exit code. `edit` removes a difference that docs/compatibility.md lists. Resolves to what both did.
 */
export async function conforms(name, args, options = {}) {
  const [original, ours] = await Promise.all([
    observe(`/usr/bin/${name}`, args, options),
    observe(bin(name), args, options),
  ]);
  expect(ours).toEqual(original);
  return ours;
}

export const words = (line) =>
  [...line.matchAll(/'([^']*)'|(\S+)/g)].map(([, quoted, bare]) => quoted ?? bare);

/** Our extra line on stderr that says why a host could not be reached. */
export const withoutCauses = (text) =>
  text.replace(/^parallel-\w+: [^ ]+: (?!error).*\n/gm, (line) => (line.includes(': error: ') ? line : ''));
