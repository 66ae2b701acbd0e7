import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { beforeAll, describe, expect, test } from 'vitest';
import { byHost, fansh, field } from '../fansh/helpers.js';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { startGateways } from '../lab/engines.js';
import { runOursHere } from '../lab/in-process.js';
import { has } from '../lab/needs.js';
import { must } from '../lab/run.js';
import { scratch, textSoFar, waitFor, writeFiles } from '../lab/scratch.js';
import { HURRIED, hurry } from './hurry.js';
import { engineSuite } from './suite.js';

runOursHere();

describe.runIf(has('sandbox', 'clustershell'))('through gateways', () => {
  let tree;
  let single;
  beforeAll(async () => {
    tree = await startGateways();
    single = await startGateways(20, '', 'gw1');
  });
  engineSuite(() => single);

  const json = (args, options, lab = tree) =>
    fansh(lab, ['run', '--json', '--via', 'gateways', ...args], options);
  const here = hostname().split('.')[0];

  test('both gateways carry hosts and their input, and one that cannot be reached is named', async () => {
    const logins = () => tree.gateways.map((each) => each.log().split('Accepted').length);
    const before = logins();
    expect(byHost(await json(['--stdin', 'a,b,dead', 'cat'], { input: 'in' }))).toMatchObject({
      a: { outcome: 'succeeded', stdout: 'in' },
      b: { outcome: 'succeeded', stdout: 'in' },
      dead: { outcome: 'unreachable', error: expect.stringContaining('Connection refused') },
    });
    // One login is the probe's.
    expect(logins()).toEqual(before.map((count) => count + 2));
  });

  test('input gets around a dead gateway, on any level, and only hosts with no other way are lost', async () => {
    const files = {
      topology: `[routes]\n${here}: gw1,dead,b\ngw1,dead: gw2,n9\ngw2: n[1-2]\nb: nowhere\nnowhere: n3\n`,
    };
    const result = await json(['--topology', 'topology', '--stdin', 'n[1-3],n9,a', 'cat'], {
      files,
      input: 'in',
    });
    expect(field(result, 'stdout')).toEqual({ n1: 'in', n2: 'in', n3: '', n9: 'in', a: 'in' });
    expect(byHost(result).n3).toMatchObject({
      outcome: 'unreachable',
      error: expect.stringContaining('no gateway to it answers (nowhere:'),
    });
  });

  test("a host's time starts when it does, not while it queues at a gateway", async () => {
    const [clock, cwd] = [manualClock(), scratch()];
    const flags = [
      '--via',
      'gateways',
      '--via-option=--fanout=1',
      '--json',
      '-o',
      'out',
      '--timeout',
      `${HELD_SECONDS}`,
    ];
    const command = `echo in; until [ -e ${cwd}/go ]; do sleep 0.1; done`;
    const session = tree.start(['fansh', 'run', ...flags, 'n[1-6]', command], { cwd, env: clock.env });
    await waitFor(() => [1, 2, 3, 4, 5, 6].some((n) => textSoFar(`${cwd}/out/hosts/n${n}/stdout`)));
    clock.expire();
    await waitFor(session.stdout);
    writeFiles(cwd, { go: '' });
    const outcomes = Object.values(field(await session.done, 'outcome'));
    expect(new Set(outcomes)).toEqual(new Set(['timed-out', 'succeeded']));
  });

  test('hosts that time out make room for those that queue', async () => {
    const result = await json(['--via-option=--fanout=1', '--timeout', '1', 'n[1-4]', 'sleep 600']);
    expect(Object.values(field(result, 'outcome'))).toEqual(Array(4).fill('timed-out'));
  });

  test('a gateway that takes logins but has no ClusterShell counts as dead', async () => {
    const ssh = `#!/bin/bash\ncase " $* " in *" gw1 "*) set -- "\${@//ClusterShell/Missing}";; esac\nexec ssh "$@"\n`;
    const flags = [`--via-option=--option=ssh_path=${scratch({ ssh })}/ssh`, '--stdin'];
    const files = { t: `[routes]\n${here}: gw[1-2]\ngw1: a\ngw2: b\n` };
    expect(field(await json([...flags, 'a,b', 'cat'], { input: 'in' }), 'stdout')).toEqual({
      a: 'in',
      b: 'in',
    });
    expect(
      byHost(await json([...flags, '--topology', 't', 'a,b', 'cat'], { files, input: 'in' })),
    ).toMatchObject({
      a: { outcome: 'unreachable', error: expect.stringContaining('No module named') },
      b: { outcome: 'succeeded' },
    });
  });

  test.each(['KILL', 'STOP'])(
    'when a gateway gets SIG%s in mid-run, its host has an unknown outcome, and the run ends',
    async (signal) => {
      const files = { topology: `[routes]\n${here}: gw[1-2]\ngw1: a\ngw2: b\n` };
      const cwd = scratch(files);
      const session = tree.start(
        [
          'fansh',
          'run',
          '--via',
          'gateways',
          '--topology',
          'topology',
          '--json',
          '-o',
          'out',
          'a,b',
          `echo in; until [ -e ${cwd}/over ]; do sleep 0.1; done`,
        ],
        { cwd, env: HURRIED },
      );
      await waitFor(() => ['a', 'b'].every((host) => textSoFar(`${cwd}/out/hosts/${host}/stdout`)));
      let gateway = `${tree.gateways[0].pid}`;
      while (!readFileSync(`/proc/${gateway}/comm`, 'utf8').startsWith('python'))
        gateway = (await must(['pgrep', '-n', '-P', gateway])).trim();
      process.kill(Number(gateway), `SIG${signal}`);
      writeFiles(cwd, { over: '' });
      await waitFor(() => session.stdout().includes('succeeded'));
      const result = await hurry(session);
      if (signal === 'STOP') process.kill(Number(gateway), 'SIGKILL');
      expect([result.code, byHost(result)]).toMatchObject([
        1,
        { a: { error: expect.stringContaining('outcome unknown') }, b: { outcome: 'succeeded' } },
      ]);
    },
  );

  test.each([
    [['--via-option=-wother'], {}, 'cannot be passed to clush'],
    [['--topology', 'none'], {}, 'No such file'],
    [['--topology', 't'], { t: '[routes]\nx: y\ny: x\n' }, 'circle'],
    [['--topology', 't'], { t: '[routes]\n\nx: n[1-\n' }, 't:3:'],
  ])('%j is refused', async (flags, files, message) => {
    expect(await json([...flags, 'a', 'true'], { files })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  });
});
