import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { separateHomes, startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { run, start } from '../lab/run.js';
import { scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { conforms, FAKE_SSH, withoutCauses, words } from './harness.js';

runOursHere();

const files = { file: 'text\n', other: 'more\n', 'tree/deep/file': 'deep\n', 'got/': '' };
const remoteFiles = Object.fromEntries(
  ['127.0.0.11', '127.0.0.12'].flatMap((host) => [
    [`${host}/there/log`, host],
    [`${host}/there/sub/x`, 'x'],
  ]),
);
const labs = {};

// The original and ours each get hosts of their own, whose homes end up among the files compared.
beforeAll(async () => {
  for (const side of ['original', 'ours']) {
    const homes = scratch();
    labs[side] = {
      homes,
      ...(await startLab({
        config: 'KexAlgorithms curve25519-sha256',
        sshd: { config: separateHomes(homes) },
      })),
    };
  }
});

async function drive([program, ...args], options) {
  const { homes, configFile, server } = labs[program.startsWith('/usr/bin/') ? 'original' : 'ours'];
  await run(['find', homes, '-mindepth', '1', '-delete']);
  writeFiles(homes, remoteFiles);
  const login = { 'parallel-rsync': ['-S'], 'parallel-scp': ['-x'], 'parallel-slurp': ['-x'] }[
    program.split('/').at(-1)
  ];
  const env = { ...options.env, PDSH_RCMD_TYPE: 'ssh', PDSH_SSH_ARGS_APPEND: `-F ${configFile}` };
  const result = await run([program, ...(login ? [...login, `-F ${configFile}`] : []), ...args], {
    ...options,
    env,
  });
  cpSync(homes, join(options.cwd, 'homes'), { recursive: true });
  // pslurp 2.3.4 names a directory `host:None` when no port was given.
  await run(
    ['sh', '-c', 'find . -depth -name "*:None" | while read -r name; do mv "$name" "${name%:None}"; done'],
    options,
  );
  return { ...result, stderr: result.stderr.replaceAll(server.port, 'PORT') };
}

const usageErrors = ['', '-H a', '-H a file', 'file /x'];

describe.each([
  [
    'parallel-scp',
    [
      ...usageErrors,
      "-H 'a b' file .",
      '-H a file other there',
      '-H a tree file there',
      '-H a -r tree new',
      '-H a --recursive tree there',
      '-H a -X -r tree new',
      '-H a file missing/x',
      '-H a:1 file .',
      '-H a -o out -e err file .',
    ],
  ],
  [
    'parallel-slurp',
    [
      ...usageErrors,
      '-H a x y z',
      "-H 'a b' -L . there/log log",
      '-H a -L out/deep -r there copy',
      '-H a --localdir got there/* .',
      '-H a missing x',
      '-H a:1 there/log x',
    ],
  ],
  [
    'parallel-rsync',
    [
      ...usageErrors,
      "-H 'a b' -r tree .",
      '-H a -a -z file tree/ there',
      '-H a --archive --compress -x --delete tree/ there',
      '-H a -X --exclude=file -r tree .',
      '-H a file missing/deep/x',
      '-H a absent file there',
      '-H a:1 file .',
      "-H a -t 1 -X '--rsync-path=sleep 5; rsync' file .",
    ],
  ],
])('%s', (name, cases) => {
  test.each(cases)('%s', async (line) => {
    // When its ssh fails, rsync ends with 12 or with 255, whichever it notices first.
    const edit = (text) => withoutCauses(text).replace('error code 12', 'error code 255');
    await conforms(name, words(line), { files, drive, edit });
  });
});

test.each([
  ['parallel-scp', { PSSH_RECURSIVE: '1' }, '-H a tree new'],
  ['parallel-slurp', { PSSH_RECURSIVE: '1', PSSH_LOCALDIR: 'got' }, '-H a there new'],
  ['parallel-rsync', { PSSH_ARCHIVE: '1', PSSH_COMPRESS: '1' }, '-H a tree new'],
])('%s with %j', async (name, env, line) => {
  expect(await conforms(name, words(line), { files, drive, env })).toMatchObject({ code: 0 });
});

test("rsync's arguments", async () => {
  const line = "-H u@a:22 -r -a -z -v -O A=b -S '-i k' -x '--delete -n' -X q -o out file /x";
  const { files: written } = await conforms('parallel-rsync', words(line), {
    files: { ...files, 'bin/ssh': FAKE_SSH, 'bin/rsync': FAKE_SSH },
  });
  expect(written['out/u@a:22']).toContain('<-e><ssh -o A=b -p 22 -i k>');
});

describe.each([
  [
    'pdcp',
    [
      '-w a,b file .',
      '-w a file other there',
      '-w a file there/log',
      '-w a,b file for-%h',
      '-r -p -w a tree there',
      '-r -w a tree there/sub',
      '-w a',
      '-w a missing .',
      '-w a tree .',
      '-R exec -w a file .',
      '-q -w a -r -p -e /x file other /d',
    ],
  ],
  [
    'rpdcp',
    [
      '-w a,b there/log got',
      '-r -w a,b there got',
      '-w a there/log there/sub/x got',
      '-w a there/log file',

      '-q -w a there/log got',
    ],
  ],
])('%s', (name, cases) => {
  test.each(cases)('%s', async (line) => {
    await conforms(name, words(line), {
      files,
      drive,
      edit: (text) => text.replace(/(can't stat \w+):.*/, '$1'),
    });
  });
});

test('pdcp shows PDSH_REMOTE_PDCP_PATH', async () => {
  const { stdout } = await conforms('pdcp', words('-q -w a file .'), {
    files,
    drive,
    env: { PDSH_REMOTE_PDCP_PATH: '/opt/pdcp' },
  });
  expect(stdout).toContain('Remote program path\t/opt/pdcp');
});

test('pdcp names a failure, and with -S exits with it', async () => {
  const { ours } = labs;
  const cwd = scratch(files);
  expect(await ours.run(['pdcp', '-w', 'a', 'file', 'missing/x'], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^pdcp@.*: a: error: missing\/x: No such file or directory\n$/),
  });
  expect((await ours.run(['pdcp', '-S', '-w', 'a', 'file', 'missing/x'], { cwd })).code).toBe(1);
  expect((await ours.run(['pdcp', '-S', '-w', 'a:1', 'file', 'x'], { cwd })).code).toBe(255);
});

test('pdcp works through rsh', async () => {
  const cwd = scratch({ ...files, 'bin/rsh': '#!/bin/sh\nshift 3; cd got && exec sh -c "$*"\n' });
  const { code } = await run(
    ['bash', '-c', 'PATH=$PWD/bin:$PATH pdcp -S -R rsh -w a file copy && cmp file got/copy'],
    { cwd },
  );
  expect(code).toBe(0);
});

describe('parallel-nuke', () => {
  test.each(['', '-H a', '-H a x y', 'x', "-H u@a:22 -O A=b -x -t -o out -- '-f java'", '-H a -e err fail'])(
    '%s',
    async (line) => {
      await conforms('parallel-nuke', words(line), {
        files: { 'bin/ssh': FAKE_SSH.replace('*die', '*never') },
      });
    },
  );

  test.runIf(has('sandbox'))(
    "kills what matches among one user's processes, and takes the pattern as text",
    async () => {
      const lab = await startLab();
      const as = { uid: 61008, gid: 61008 };
      const [doomed, spared] = [start(['sleep', '600'], as), start(['tail', '-f', '/dev/null'], as)];
      await waitFor(() => doomed.child.pid && spared.child.pid);
      const nuke = (pattern) =>
        lab.run(['pnuke', '-l', 'labvictim', '-H', 'a', '--', `-u labvictim ${pattern}`]);
      expect((await nuke('nothing|')).code).toBe(2);
      expect((await nuke('nothing;true')).code).toBe(5);
      expect((await nuke('^(sleep|nap)$')).code).toBe(0);
      expect([(await doomed.done).signal, spared.child.signalCode]).toEqual(['SIGKILL', null]);
    },
  );
});
