// The rule for connections that are used again, against real servers behind a relay whose old connections die.
import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { byHost } from '../fansh/helpers.js';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { startFleet } from '../lab/fleet-program.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { startRelay } from '../lab/relay.js';
import { lines } from '../lab/run.js';
import { atCleanup, scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { listen } from '../lab/tcp.js';

const HELD_MS = HELD_SECONDS * 1000;
let base;
beforeAll(async () => {
  base = await startLab();
});

/** A command that counts its runs in each lane. */
function newCommand() {
  const directory = scratch();
  return {
    line: `echo ran >>${directory}/lane$LAB_LANE`,
    runs: (lane = 0) => lines(textSoFar(`${directory}/lane${lane}`)).length,
  };
}

const hostsOfLane = (lane, port) => `Host near-${lane}
  Port ${port}
Host far-${lane} far2-${lane}
  ProxyJump near-${lane}
Host farther-${lane} farther2-${lane}
  ProxyJump far-${lane}
Host aside-${lane}
  ProxyJump far2-${lane}
Host *-${lane}
  HostName 127.0.0.1
  SetEnv LAB_LANE=${lane}`;

/**
 * Each lane has a relay of its own, so that one run can meet several faults. In lane 0 the host `near-0` is behind the
 * relay, `far-0` behind that, and `farther-0` behind `far-0`. Some have a twin, such as `far2-0`.
 */
async function behindRelay(transport, { server = base.server, config = '', lanes = 1 } = {}) {
  const relays = await Promise.all(Array.from({ length: lanes }, () => startRelay(server.port)));
  const clock = manualClock();
  const hosts = relays.map(({ port }, lane) => hostsOfLane(lane, port)).join('\n');
  // Only ssh leaves a master.
  const choice = transport === 'native' ? 'auto' : transport;
  const env = { ...clock.env, LAB_CLOCK_MS: `${HELD_MS} ${HELD_MS / 2}`, FANSH_TRANSPORT: choice };
  const lab = client(server, {
    key: base.key,
    config: `${config}\n${hosts}`,
    env: { ...env, XDG_RUNTIME_DIR: scratch() },
  });
  const inEachLane = (host) => relays.map((_, lane) => `${host}-${lane}`);
  return { lab: { ...lab, inEachLane }, relays, relay: relays[0], clock };
}

/** Each makes a connection in every lane. Its `run` uses those again for one command, and resolves to their results. */
const WAYS = {
  "a Fleet's login": (lab, limits, ptys) => inFleet(lab, limits, 'near', 'near', ptys),
  'a shared bastion': (lab, limits) => inFleet(lab, limits, 'far', 'far2'),
  'a shared chain of bastions': (lab, limits) => inFleet(lab, limits, 'farther', 'farther2'),
  'the shared start of a chain': (lab, limits) => inFleet(lab, limits, 'farther', 'aside'),
  async 'a kept login'(lab, limits) {
    atCleanup(() => lab.run(['fansh', 'disconnect']));
    const { run } = byCommand(lab, limits, 'near', ['--keep', '10m']);
    await run('true');
    return { run };
  },
  "the user's master": (lab, limits) => withMasters(lab, byCommand(lab, limits, 'near')),
  "the master of the user's bastion": (lab, limits) => withMasters(lab, byCommand(lab, limits, 'farther')),
};

/** The host `first` makes the connection, and `then` uses it again. */
async function inFleet(lab, limits, first, then, ptys = []) {
  const fleet = startFleet(lab, [...new Set([first, then].flatMap(lab.inEachLane))], limits);
  const closedSessions = () => lab.server.log().split('free: server-session').length;
  const before = closedSessions();
  await fleet.run('true', { hosts: lab.inEachLane(first).join() });
  // A fault must not strike this command's last packet, which may follow its result.
  await waitFor(() => closedSessions() > before);
  const run = (line) =>
    Promise.all(lab.inEachLane(then).map((hosts, lane) => fleet.run(line, { hosts, pty: ptys[lane] })));
  return { run, close: fleet.close };
}

function byCommand(lab, { connectTimeoutMs, timeoutMs = 0 }, host, flags = []) {
  const limits = ['--connect-timeout', `${connectTimeoutMs}ms`, '--timeout', `${timeoutMs}ms`];
  const hosts = lab.inEachLane(host);
  const run = async (line) => {
    const results = byHost(
      await lab.run(['fansh', 'run', '--json', ...limits, ...flags, hosts.join(), line]),
    );
    return hosts.map((name) => results[name]);
  };
  return { run };
}

async function withMasters(lab, way) {
  const ssh = (...args) => ['ssh', '-F', lab.configFile, ...args];
  const hosts = lab.inEachLane('near');
  const masters = hosts.map((host) => lab.start(ssh('-MN', host)));
  await waitFor(() => hosts.every((host) => existsSync(socketOf(lab, host))));
  const settle = () => Promise.all(hosts.map((host) => lab.run(ssh(host, 'true'))));
  // After a command, the server has nothing more to say by itself.
  await settle();
  return { ...way, master: masters[0], settle, close: () => Promise.all(masters.map(({ stop }) => stop())) };
}

const masterConfig = (way) => (way.includes('master') ? `Host near-*\nControlPath ${scratch()}/%n` : '');
const socketOf = (lab, host) => /ControlPath (.*)%n/.exec(textSoFar(lab.configFile))[1] + host;
// Each ssh makes its own login to a bastion.
const waysOver = (transport) =>
  Object.keys(WAYS).filter((way) => transport === 'native' || !way.includes('shared'));

describe.each(TRANSPORTS)('over %s', (transport) => {
  test.each(waysOver(transport).flatMap((way) => ['reset', 'silent'].map((fault) => [way, fault])))(
    'where %s is %s, the host gets a new login, and the command runs once',
    async (way, fault) => {
      const { lab, relay, clock } = await behindRelay(transport, { config: masterConfig(way) });
      const reused = await WAYS[way](lab, { connectTimeoutMs: HELD_MS });
      const command = newCommand();
      relay.kill(fault);
      const running = reused.run(command.line);
      if (fault === 'silent') await expireOnceAsked(relay, clock);
      expect(await running).toMatchObject([{ outcome: 'succeeded', stderr: '' }]);
      relay.revive();
      await reused.settle?.();
      expect(command.runs()).toBe(1);
      if (fault === 'silent') expect(reused.master?.child.exitCode ?? null).toBe(null);
      await reused.close?.();
    },
  );

  test.concurrent.each(waysOver(transport))(
    'whenever %s dies, no command is sent twice, the result is true, and the run ends',
    async (way) => {
      const faults = fc.record({
        fault: fc.constantFrom('reset', 'silent'),
        step: fc.integer({ min: 0, max: /bastion|chain/.test(way) ? 30 : 10 }),
        pty: fc.boolean(),
      });
      const lanes = Number(process.env.REUSE_FAULT_RUNS ?? 6);
      const sample = fc.sample(faults, { numRuns: lanes, unbiased: true });
      const { lab, relays } = await behindRelay(transport, { config: masterConfig(way), lanes });
      const ptys = sample.map(({ pty }) => pty);
      const reused = await WAYS[way](lab, { connectTimeoutMs: 4000, timeoutMs: 2000 }, ptys);
      const command = newCommand();
      for (const [lane, { fault, step }] of sample.entries()) relays[lane].kill(fault, step);
      const results = await reused.run(command.line);
      for (const relay of relays) relay.revive();
      await reused.settle?.();
      await reused.close?.();
      for (const [lane, result] of results.entries())
        expect(possibleRuns(result), JSON.stringify([sample[lane], result])).toContain(command.runs(lane));
    },
  );

  test('a Fleet whose sessions are all taken by commands that will not end logs in anew', async () => {
    const { server } = await startLab({ key: base.key, sshd: { config: 'MaxSessions 1' } });
    const { lab, clock } = await behindRelay(transport, { server });
    const fleet = startFleet(lab, 'near-0');
    const started = newCommand();
    const running = fleet.run(`trap '' TERM; ${started.line}; sleep 100`, { timeoutMs: HELD_MS });
    await waitFor(started.runs);
    clock.expire();
    expect(await running).toMatchObject({ outcome: 'timed-out' });
    for (const _ of [1, 2]) expect(await fleet.run('echo x')).toMatchObject({ stdout: 'x\n', stderr: '' });
    await fleet.close();
  });

  test('a master with room for one session carries the command, though the probe takes one too', async () => {
    const { server } = await startLab({ key: base.key, sshd: { config: 'MaxSessions 1' } });
    const { lab, relay } = await behindRelay(transport, { server, config: masterConfig('master') });
    const reused = await WAYS["the user's master"](lab, { connectTimeoutMs: HELD_MS });
    const [{ outcome }] = await reused.run('true');
    expect([outcome, relay.connections()]).toEqual(['succeeded', 1]);
  });

  test.each([
    ['pssh', '-t', '0', '-H', 'near-0', 'true'],
    ['fansh', 'run', '--keep', '1m', 'near-0', 'true'],
    ['prsync', '-H', 'near-0', '/etc/passwd', `${scratch()}/`],
  ])('%s goes past a master that has been stopped, after ConnectTimeout', async (...argv) => {
    const { lab, clock } = await behindRelay(transport, {
      config: `ConnectTimeout ${HELD_SECONDS}\n${masterConfig('master')}`,
    });
    const { master } = await withMasters(lab, {});
    const socket = socketOf(lab, 'near-0');
    master.child.kill('SIGSTOP');
    const session = lab.start(argv);
    // The listening socket, and each connection that waits for it, has a line.
    const waiting = argv.includes('--keep') ? 2 : 1;
    await waitFor(() => textSoFar('/proc/net/unix').split(socket).length > 1 + waiting);
    clock.expire();
    expect([(await session.done).code, existsSync(socket)]).toEqual([0, true]);
  });

  test('a check logs in again where the link has gone silent under it', async () => {
    const { lab, relay, clock } = await behindRelay(transport);
    const command = newCommand();
    const check = newCommand();
    const directory = scratch();
    const script = `${check.line}; [ -e ${directory}/first ] || { touch ${directory}/first; sleep 100; }`;
    const limits = ['--connect-timeout', `${HELD_SECONDS}`, '--wait', `${4 * HELD_SECONDS}`];
    const session = lab.start(['fansh', 'run', ...limits, '--check', script, 'near-0', command.line]);
    await waitFor(() => existsSync(`${directory}/first`));
    relay.kill('silent');
    await expireOnceAsked(relay, clock);
    expect([(await session.done).code, command.runs(), check.runs()]).toEqual([0, 1, 2]);
  });
});

function possibleRuns({ outcome, mayStillRun }) {
  if (outcome === 'succeeded') return [1];
  return mayStillRun ? [0, 1] : [0];
}

/** The connect timeout passes once the client has sent something into the dead link. */
async function expireOnceAsked(relay, clock) {
  await waitFor(relay.hasStruck);
  clock.expire();
}

test("a host that is silent behind a bastion does not cost that bastion's login", async () => {
  const silent = await listen();
  const { lab, relay } = await behindRelay('native', {
    config: `Host silent\nHostName 127.0.0.1\nPort ${silent.port}\nProxyJump near-0`,
  });
  const argv = [
    'fansh',
    'run',
    '--json',
    '--batch',
    '1',
    '--connect-timeout',
    '4',
    'far-0,silent,far2-0',
    'true',
  ];
  expect(byHost(await lab.run(argv))).toMatchObject({
    silent: { outcome: 'unreachable' },
    'far2-0': { outcome: 'succeeded' },
  });
  expect([relay.connections(), silent.sockets.length]).toEqual([1, 1]);
});
