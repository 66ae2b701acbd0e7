import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runHere, runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { startMachines } from '../lab/machine.js';
import { has } from '../lab/needs.js';
import { bin, lines, ROOT, SYSTEM_PATH } from '../lab/run.js';
import { scratch, textSoFar, waitFor, writeFiles } from '../lab/scratch.js';
import { startSlurm } from '../lab/slurm.js';
import { openTerminal } from '../lab/terminal.js';
import { blocks } from '../package/pages.js';
import { byHost, fansh, field, INVENTORY, N } from './helpers.js';

runOursHere();

const files = {
  racks: '# format: table\nhost,rack\na,r1\nb,r2\nc,r1\nd,r2\n',
  genders: 'a,b rack=r%n\nc rack\n',
};
let lab;
beforeAll(async () => {
  lab = await startLab();
});
const here = (args, more, env) =>
  runHere(['fansh', ...args], { cwd: scratch({ ...files, ...more }), env: { ...lab.env, ...env } });
const logOf = ({ cwd }) => lines(textSoFar(join(cwd, 'log')));

test('a host that fails stays drained and keeps its place, while the other rack goes on', async () => {
  const steps = ['--before', 'echo drain {host} >>log; echo unseen', '--after', 'echo resume {host} >>log'];
  const result = await fansh(
    lab,
    ['run', '--template', '--spread', 'rack', ...steps, '^racks', `${N} [ $N != 11 ]`],
    { files },
  );
  expect([result.code, lines(result.stdout)]).toEqual([
    1,
    [
      '2 of 4 hosts succeeded',
      '  exit code 1: a (1)',
      '  not started: a host of rack r1 failed, and may be down: c (1)',
      '  --before ran, and no --after succeeded: a (1)',
    ],
  ]);
  expect(logOf(result).filter((line) => line !== 'drain a')).toEqual([
    'drain b',
    'resume b',
    'drain d',
    'resume d',
  ]);
});

test('a failing step fails its host and is shown, and a host whose --before failed is not touched', async () => {
  const failingOn = (host) => `echo said {host}; [ {host} != ${host} ]`;
  const flags = ['--json', '--template', '--before', failingOn('a'), '--after', failingOn('b')];
  const { a, b, c } = byHost(await fansh(lab, ['run', ...flags, 'a,b,c', 'echo ran']));
  expect([a, b]).toMatchObject([
    {
      outcome: 'failed',
      error: '--before failed: exit code 1',
      stdout: '',
      stderr: 'said a\n',
      needsAfter: true,
    },
    {
      outcome: 'failed',
      error: '--after failed: exit code 1',
      stdout: 'ran\n',
      stderr: 'said b\n',
      needsAfter: true,
    },
  ]);
  expect([c.outcome, c.stderr, c.needsAfter]).toEqual(['succeeded', '', undefined]);
});

test('a copy goes rack by rack, with a value that stays text in its steps', async () => {
  const odd = { racks: '# format: table\nhost,rack\na,"x; touch bad"\nb,r2\nc,"x; touch bad"\n', f: '' };
  const flags = ['--template', '--by', 'rack', '--parallel', '1', '--after', 'echo {host} {vars.rack} >>log'];
  const result = await fansh(lab, ['copy', ...flags, '^racks', 'f', `${scratch()}/{host}`], { files: odd });
  expect([result.code, logOf(result)]).toEqual([0, ['a x; touch bad', 'c x; touch bad', 'b r2']]);
});

test("the inventory's max_failures holds unless the flag is given", async () => {
  const run = async (text, ...flags) =>
    field(
      await fansh(lab, ['run', '--json', '--batch', '1', ...flags, '@g', 'false'], {
        files: { [INVENTORY]: text },
      }),
      'outcome',
    );
  const cluster = 'clusters: { g: { nodes: [a, b], max_failures: 49% } }';
  expect([await run(cluster), await run(cluster, '--max-failures', '1')]).toEqual([
    { a: 'failed', b: 'skipped' },
    { a: 'failed', b: 'failed' },
  ]);
  for (const text of ['max_failures: 2', 'defaults: { max_failures: 2 }'])
    expect((await here(['run', '--dry-run', '--config', 'c', 'a', 'x'], { c: text })).stdout).toContain(
      'after 3 failures',
    );
});

test('a dry run shows the racks and the steps, and runs none', async () => {
  const flags = [
    '--dry-run',
    '--template',
    '--spread',
    'rack=2',
    '--by',
    'rack',
    '--before',
    'touch {host}',
    '--after',
    'touch all',
  ];
  const cwd = scratch(files);
  const { stdout } = await fansh(lab, ['run', ...flags, 'a,b', 'true'], {
    cwd,
    env: { PDSH_GENDERS_FILE: './genders' },
  });
  expect(lines(stdout).filter((line) => !line.includes('@'))).toEqual([
    'Dry run on 2 hosts: true',
    'batch 1: rack ra',
    'batch 2: rack rb',
    'Of each of these, at most 2 hosts are under way at once:',
    '  rack ra: a',
    '  rack rb: b',
    'Before each host, this machine runs:',
    '  a  touch a',
    '  b  touch b',
    'After each host that has succeeded, this machine runs: touch all',
  ]);
  expect(['a', 'all'].filter((name) => existsSync(join(cwd, name)))).toEqual([]);
});

test.each([
  ['--spread rack a,c,d', 'there is no variable "rack" for c,d'],
  ['--by row ^racks', 'there is no variable "row"'],
  ['--config blank --spread rack a', 'the variable "rack" is empty for a'],
  ['--config bad a', 'max_failures: it needs a whole number'],
  ['--spread rack=0 a', 'such as rack or rack=2'],
  ['--spread rack --spread row a', '--spread can be given only once'],
  ['--by rack --batch 1 a', 'cannot be used together'],
  ['--before= a', '--before needs a value'],
  ['--template --after {vars.row} a', 'there is no variable "row"'],
])('%s is refused before anything runs', async (words, message) => {
  const more = { blank: 'clusters: { g: { nodes: [a], vars: { rack: " " } } }', bad: 'max_failures: few' };
  const result = await here(['run', ...words.split(' '), 'true'], more, { PDSH_GENDERS_FILE: './genders' });
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('the first Ctrl-C aborts no host, though it ends the reader of the output', async () => {
  const cwd = scratch();
  const steps = `--before 'touch begun; until [ -e go ]; do sleep 0.1; done' --after 'touch resumed'`;
  const line = `fansh run ${steps} a true 2>&1 | { sh -c 'trap "touch gone; exit" INT; cat; sleep 600'; }`;
  const terminal = await openTerminal(line, { env: lab.env, cwd });
  await waitFor(() => existsSync(join(cwd, 'begun')));
  await terminal.press('C-c');
  await waitFor(() => existsSync(join(cwd, 'gone')));
  writeFiles(cwd, { go: '' });
  await terminal.shows('[exit');
  expect(existsSync(join(cwd, 'resumed'))).toBe(true);
});

describe.each([[''], ['--live']])('on a terminal, with %j', (view) => {
  async function interrupted() {
    const cwd = scratch();
    const steps = `--before 'until [ -e ${cwd}/go ]; do sleep 0.1; done' --after 'touch ${cwd}/resumed'`;
    const terminal = await openTerminal(`fansh run ${view} --parallel 1 ${steps} a,b true`, { env: lab.env });
    await terminal.shows('before a');
    await terminal.press('C-c');
    await terminal.shows('Ctrl-C again');
    return { cwd, terminal };
  }

  test('the first Ctrl-C lets the host under way finish, with its steps', async () => {
    const { cwd, terminal } = await interrupted();
    writeFiles(cwd, { go: '' });
    if (view) await terminal.shows(/1 ok.*q quit/s).then(() => terminal.press('q'));
    expect(await terminal.shows('[exit')).toMatch(
      /1 of 2 hosts succeeded\n +not started: interrupted: b.*exit 130/s,
    );
    expect(existsSync(join(cwd, 'resumed'))).toBe(true);
  });

  test('the second aborts, and the host is named as drained', async () => {
    const { terminal } = await interrupted();
    await terminal.press('C-c');
    expect(await terminal.shows('[exit')).toMatch(/no --after succeeded: a \(1\).*exit 130/s);
  });
});

test.runIf(has('sandbox', 'sudo', 'slurm'))(
  "the manual's example restarts a node only after its job has ended",
  async () => {
    const [slurm, { clientWith }] = await Promise.all([startSlurm({ count: 0 }), startMachines(['a', 'b'])]);
    const [example, drainAndWait] = blocks('docs/rollouts.md', 'sh');
    const cwd = scratch({
      [INVENTORY]: 'clusters: { compute: { nodes: [a, b] } }',
      genders: 'a,b rack=r%n\n',
      'bin/drain-and-wait': drainAndWait,
      'bin/scontrol': `#!/bin/sh\nexec ${slurm.inside(['/usr/bin/scontrol']).join(' ')} "$@"\n`,
    });
    const job = `touch ${cwd}/begun; until [ -e ${cwd}/over ]; do sleep 0.1; done; echo job >>${cwd}/log`;
    await slurm.must(['sbatch', '--nodelist=a', '--output=/dev/null', '--wrap', job]);
    await waitFor(() => existsSync(join(cwd, 'begun')));
    // The machines imitate a restart by taking a new boot id.
    const restart = `'echo {host} >>${cwd}/log; cat /proc/sys/kernel/random/uuid >/proc/sys/kernel/random/boot_id'`;
    const line = example
      .trimEnd()
      .replace(/ reboot$/, ` ${restart}`)
      .replace('systemctl is-system-running', 'true');
    expect(line).not.toMatch(/\breboot\b/);
    const env = {
      ...slurm.env,
      HOME: cwd,
      PDSH_GENDERS_FILE: './genders',
      PATH: `${cwd}/bin:${bin('')}:${SYSTEM_PATH}`,
    };
    const running = clientWith().shell(line, { cwd, env });
    const states = async () => lines(await slurm.must(['sinfo', '--noheader', '--Node', '--format=%N %T']));
    await waitFor(
      async () => logOf({ cwd }).length > 0 && /^a draining,b idle/.test((await states()).join()),
    );
    writeFiles(cwd, { over: '' });
    expect([(await running).stdout, logOf({ cwd })]).toEqual(['2 of 2 hosts succeeded\n', ['b', 'job', 'a']]);
    expect((await states()).join()).not.toContain('drain');
  },
);

test('the library spreads, and runs the steps', async () => {
  const program = `const { run } = require('${ROOT}dist/index.cjs');
    const targets = [{ host: 'a,b', vars: { rack: 1 } }, { host: 'c', vars: { rack: 2 } }];
    const options = { spread: 'rack', template: true, before: 'test {host} != a', after: ({ host }) => 'echo ' + host + ' >>log' };
    run(targets, 'true', options).then((all) => console.log(all.map((each) => each.outcome + ' ' + each.needsAfter).join()));`;
  const cwd = scratch();
  expect([(await lab.run(['node', '-e', program], { cwd })).stdout, logOf({ cwd })]).toEqual([
    'failed true,skipped undefined,succeeded undefined\n',
    ['c'],
  ]);
});
