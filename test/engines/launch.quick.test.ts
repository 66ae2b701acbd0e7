// The real wrapper on this machine, behind a stand-in engine that spoils its lines as no real one can be made to.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { EngineHost } from '../../src/transport/engines/engine-host.js';
import { Launch } from '../../src/transport/engines/launch.js';
import { Watchdog } from '../../src/transport/engines/watchdog.js';
import { orderText, wrapperScript } from '../../src/transport/engines/wrapper.js';
import { run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

function newHost(name, command = 'true') {
  const output = { write: () => undefined, notice: () => {} };
  const request = { command: [command], signal: new AbortController().signal, output };
  const host = new EngineHost(name, request, undefined, undefined);
  const ending = host.done.then(
    ({ exitCode, error }) => `exit ${exitCode}${error ? `: ${error}` : ''}`,
    (error) => `${error.name}: ${error.message}`,
  );
  return Object.assign(host, { ending });
}

/** `engine` is a shell script, in which `node LABEL NAME` runs the wrapper. Resolves to the hosts for another launch. */
async function launch(hosts, engine, startsAllAtOnce = false) {
  const node = 'node() { FANSH_NODE=$2 sh -c "$0" | while read -r line; do echo "$1: $line"; done; }';
  const command = ({ script }) => ({
    program: 'sh',
    args: ['-c', `${node}; ${engine}`, script],
    env: process.env,
  });
  const complaint = (line) =>
    line.startsWith('gave up on ') ? { host: line.slice(11), why: 'gone' } : undefined;
  const killIn = (text) => (text.includes('oom-kill') ? 'no memory' : undefined);
  const plan = {
    engine: { name: 'slurm', startsAllAtOnce, complaint, killIn },
    route: { command },
    patienceSeconds: 600,
  };
  return (await new Launch(hosts, plan).run()).map(({ name }) => name);
}

describe('lines that are spoilt on the way are never a success', () => {
  const LOST = 'ConnectionLost: outcome unknown: some of its output was lost on the way';
  test.each([
    ['nothing is spoilt', '', 'exit 0'],
    ['a line of stdout is lost', '/^a: .{8}o/d', LOST],
    ['a line of stderr is lost', '/^a: .{8}e/d', LOST],
    ['a line comes twice', '/^a: .{8}o/p', LOST],
    ['the status is garbled', 's/^(a: .{8}X).*/\\1x/', LOST],
    ['a second status comes', '/^a: .{8}S/{p;s/S$/X1/}', LOST],
    ['a line is cut short', '/^a: .{8}o/s/.$//', expect.stringContaining('its output was damaged')],
    ['the start is lost', '/^a: .{8}S/d', expect.stringContaining('its report is out of order')],
    ['the status is lost', '/^a: .{8}X/d', 'ConnectionLost: outcome unknown: sh has ended'],
    ['the end of stdout is lost', '/^a: .{8}O/d', 'ConnectionLost: outcome unknown: sh has ended'],
  ])('%s', async (_, edit, ending) => {
    const host = newHost('a', 'echo out; echo err >&2');
    expect([await launch([host], `node a a | sed -E '${edit}'`), await host.ending]).toEqual([[], ending]);
  });
});

test('a flood is counted across the change of packer', async () => {
  const [whole, lost] = [
    newHost('a', 'seq 9000; sleep 0.1; seq 9000'),
    newHost('a', 'seq 9000; sleep 0.1; seq 9000'),
  ];
  await Promise.all([launch([whole], 'node a a'), launch([lost], 'node a a | sed 100d')]);
  expect([await whole.ending, await lost.ending]).toEqual(['exit 0', expect.stringContaining('was lost')]);
});

test('after a flood, the last 4 KiB may be cut anywhere, as slurmstepd does', async () => {
  const [host, all] = [newHost('a', 'seq 9000'), join(scratch(), 'all')];
  const cut = `{ head -c -4096 ${all}; tail -c 4096 ${all} | fold -b -w 7; }`;
  await launch([host], `FANSH_NODE=a sh -c "$0" >${all}; ${cut} | sed 's/^/a: /'`);
  expect(await host.ending).toBe('exit 0');
});

test("a kill for memory has that cause, though a cgroup's word of it comes after the status", async () => {
  const host = newHost('a', 'kill -KILL $$');
  await launch([host], "node a a; echo 'a: slurmstepd: error: Detected 1 oom-kill event(s)'");
  expect(await host.ending).toBe('exit 137: no memory');
});

test('a command that the wrapper ends gets no status, and what it has left behind is ended too', async () => {
  const command = "trap 'exit 0' TERM; (sleep 600 &); sleep 600 & wait";
  const { stdout } = await run(['sh', '-c', wrapperScript('id', 600, { command }, 1)]);
  expect([stdout.includes('idO0'), stdout.includes('idX')]).toEqual([true, false]);
});

describe('no command runs twice, or on a host that was not asked for', () => {
  test.each([
    ['another node', 'node 0 other'],
    ['one node twice', 'node 0 a & node 1 a; wait'],
    ['two nodes under one label', 'node 0 a & node 0 b; wait'],
  ])('an engine that starts %s is sent no command', async (_, engine) => {
    const ran = join(scratch(), 'ran');
    const hosts = ['a', 'b'].map((name) => newHost(name, `touch ${ran}`));
    // A command in the background would get no input, and so end at once.
    await launch(hosts, `exec 3<&0; ${engine.replaceAll(' &', ' <&3 &')}`, true);
    expect([await hosts[1].ending, existsSync(ran)]).toEqual([
      expect.stringMatching(/^Unreachable: slurm started a task that was not asked for/),
      false,
    ]);
  });

  test('a failure before the order spares the others for a new launch', async () => {
    const hosts = [newHost('a'), newHost('b')];
    expect([await launch(hosts, 'echo gave up on b >&2; node 0 a', true), await hosts[1].ending]).toEqual([
      ['a'],
      'Unreachable: gone',
    ]);
  });

  test('a failure after the order spares nobody, unless ssh says that it never logged in', async () => {
    const hosts = ['a', 'b', 'c'].map((name) => newHost(name));
    const engine = `{ echo 'b: ssh: connect to host b port 22: Connection refused'; echo gave up on a; echo gave up on b; } >&2`;
    expect([await launch(hosts, engine), ...(await Promise.all(hosts.map(({ ending }) => ending)))]).toEqual([
      [],
      'ConnectionLost: outcome unknown: gone',
      expect.stringMatching(/^Unreachable: .*refused/),
      expect.stringContaining('outcome unknown'),
    ]);
  });
});

describe('the wrapper starts nothing', () => {
  const order = (host, size) => orderText(new Map([[host, 'cat >ran']]), size);
  test.each([
    ['(but for a whole order)', `${order('a', 2)}in`, undefined],
    ['on an order that is cut short', order('a', 0).replace('. 0\n', ''), 'its order was cut short'],
    ['on input that is cut short', `${order('a', 3)}in`, 'its input could not be stored whole'],
    ["on another host's command", order('b', 0), 'it was sent no command'],
    ['on a damaged command', 'a #\n. 0\n', 'base64 failed'],
    ['without its utilities', order('a', 0), 'it has no base64', { PATH: '/nowhere' }],
  ])('%s', async (_, input, why, env) => {
    const cwd = scratch();
    const { stdout } = await run(['/bin/sh', '-c', wrapperScript('id', 600, 'order')], {
      cwd,
      input,
      env: { FANSH_NODE: 'a', ...env },
    });
    const ran = existsSync(join(cwd, 'ran')) && readFileSync(join(cwd, 'ran'), 'utf8');
    expect([/^idN(.*)/m.exec(stdout)?.[1], ran]).toEqual([why, why ? false : 'in']);
  });
});

describe('the watchdog', () => {
  /** The second in which the host is given up, and why. */
  function givenUp(phase, eachSecond = () => {}) {
    const host = Object.assign(newHost('a'), { phase });
    const watchdog = new Watchdog([host], { patienceSeconds: 30, inputBytes: 10_000_000 });
    for (let second = 1; second < 200; second++) {
      eachSecond(watchdog, host, second);
      const [overdue] = watchdog.tick() ? watchdog.overdue() : [];
      if (overdue) return [second, overdue[1]];
    }
  }
  const heartbeat = (watchdog, host) => watchdog.heard(host, 'H', 10);

  test.each([
    ['silence', 'started', undefined, [16, 'the host, or the way to it, fell silent']],
    ['heartbeats', 'started', heartbeat, undefined],
    ['heartbeats and no start', 'ready', heartbeat, [56, 'its command or input never reached it']],
    ['no word at all', 'waiting', undefined, [46, 'nothing came from the host, or from its gateway']],
    ['our own slow reader', 'started', (watchdog) => watchdog.pauseFor(new Promise(() => {})), undefined],
    ["another's flood", 'started', (watchdog) => watchdog.heard({ heartbeatAt: -9 }, 'o', 1e6), undefined],
    [
      "another's output, whose heartbeats come on time",
      'started',
      (watchdog, _, second) => watchdog.heard({ heartbeatAt: second }, 'o', 1e6),
      [16, 'the host, or the way to it, fell silent'],
    ],
    [
      "the engine's word",
      'started',
      (watchdog, host, second) => second === 1 && watchdog.reportDead(host, 'gone'),
      [2, 'gone'],
    ],
  ])('on %s', (_, phase, eachSecond, expected) => {
    expect(givenUp(phase, eachSecond)).toEqual(expected);
  });
});
