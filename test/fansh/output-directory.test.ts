import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { must } from '../lab/run.js';
import { atCleanup, readFiles, scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { fansh, N } from './helpers.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});

test('output is written as it arrives, each status when its host ends, and the summary last', async () => {
  const cwd = scratch();
  const out = () => readFiles(cwd, 'latin1');
  const command = `${N} printf 'o\\377'; echo e >&2; test $N = 11 && exit; until [ -e ${cwd}/go ]; do sleep 0.1; done; exit 3`;
  const session = lab.start(
    ['fansh', 'run', '-o', 'out', '--batch', '2', '--max-failures', '0', 'a,b,c', command],
    { cwd },
  );
  await waitFor(() => out()['out/hosts/b/stderr'] && out()['out/hosts/a/status.json']);
  expect(Object.keys(out()).map((path) => path.slice(4))).toEqual([
    'hosts/a/status.json',
    'hosts/a/stderr',
    'hosts/a/stdout',
    'hosts/b/stderr',
    'hosts/b/stdout',
    'run.json',
  ]);
  writeFiles(cwd, { go: '' });
  await session.done;

  const json = (name) => JSON.parse(out()[`out/${name}`]);
  const statuses = ['a', 'b', 'c'].map((host) => json(`hosts/${host}/status.json`));
  expect(json('run.json')).toEqual({
    version: 1,
    command,
    startedAt: expect.stringMatching(/^\d{4}-.*Z$/),
    writer: { machine: expect.any(String), pid: session.child.pid },
    hosts: ['a', 'b', 'c'].map((host) => ({ host, directory: `hosts/${host}` })),
  });
  expect(statuses[1]).toEqual({
    host: 'b',
    outcome: 'failed',
    exitCode: 3,
    signal: null,
    error: null,
    durationMs: expect.any(Number),
  });
  expect(json('summary.json')).toEqual({
    version: 1,
    finishedAt: expect.any(String),
    total: 3,
    succeeded: 1,
    hosts: statuses,
  });
  expect([out()['out/hosts/b/stdout'], statuses[2].outcome]).toEqual(['o\xff', 'skipped']);
});

test("a second run replaces its own hosts' files, and keeps the others'", async () => {
  const { cwd } = await fansh(lab, ['run', '-o', 'out', 'a,b,c', 'echo first']);
  await fansh(lab, ['run', '-o', 'out', '--fail-fast', '--parallel', '1', 'b,c', 'false'], { cwd });
  const files = readFiles(join(cwd, 'out/hosts'));
  expect([files['a/stdout'], files['b/stdout'], files['c/stdout']]).toEqual(['first\n', '', undefined]);
});

test.runIf(has('sandbox'))('a full disk fails the host', async () => {
  const disk = scratch();
  await must(['mount', '-t', 'tmpfs', '-o', 'size=64k', 'small', disk]);
  atCleanup(() => must(['umount', '--lazy', disk]));
  const { code, stdout } = await fansh(lab, ['run', '-o', disk, '--exit', 'largest', 'a', 'seq 50000']);
  expect([code, stdout.slice(-200)]).toEqual([
    1,
    expect.stringMatching(/0 of 1 host succeeded\n.*No space left on device/),
  ]);
});
