import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { startDns } from '../lab/dns.js';
import { HANGS, LINK_FAULTS, STAGES, startFaultyLink, watchLeftovers } from '../lab/faults.js';
import { client, envOfWay, TRANSPORTS, WAYS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { startProxy } from '../lab/proxy.js';
import { lines, sortedLines, verdicts, withEtc } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

const key = makeKey();
let server;
beforeAll(async () => {
  server = await startSshd({ keys: [key] });
});

const FAULTS = Object.keys(LINK_FAULTS);

/** A host for each fault at each stage, one that refuses, and one that is sound. `isWanted` picks among the faulty. */
async function faultyFleet(stages, isWanted = () => true) {
  const links = { sound: await startProxy(server.port) };
  const hanging = [];
  for (const [stage, reached] of Object.entries(stages)) {
    for (const fault of FAULTS.filter((each) => isWanted(each, stage))) {
      const name = `${fault}-at-${stage.replace(' ', '-')}`;
      links[name] = await startFaultyLink(server.port, (sent) => reached(sent, name), fault);
      if (HANGS.includes(fault)) hanging.push(name);
    }
  }
  const ports = Object.entries({ refused: { port: 1 }, ...links });
  const config = ports
    .map(([name, { port }]) => `Host ${name}\n  HostName 127.0.0.1\n  Port ${port}\n`)
    .join('');
  return { names: ports.map(([name]) => name), hanging, links, lab: client(server, { key, config }) };
}

describe.each(WAYS)('over %s', (way) => {
  test('a fault at any stage fails its host alone, keeps its output, and repeats no command', async () => {
    const cwd = scratch({ 'out/': '', 'runs/': '' });
    const midCommand = (_, name) => existsSync(join(cwd, 'out', name));
    const { names, hanging, links, lab } = await faultyFleet({ ...STAGES, command: midCommand });
    const leftovers = watchLeftovers();
    const clock = manualClock();
    const command = `echo >>${cwd}/runs/$PSSH_HOST; echo first; until [ -s ${cwd}/out/$PSSH_HOST ]; do sleep 0.1; done; echo second`;
    const session = lab.start(
      ['pssh', '-H', names.join(' '), '-t', `${HELD_SECONDS}`, '-o', 'out', command],
      {
        cwd,
        env: { ...leftovers.env, ...clock.env, ...envOfWay(way) },
      },
    );
    const unreported = () =>
      names.filter((name) => !hanging.includes(name) && !session.stdout().includes(`] ${name}`));
    await waitFor(() => unreported().length === 0).catch(() => expect(unreported()).toEqual([]));
    const unharmed = () => hanging.filter((name) => !links[name].hasStruck());
    await waitFor(() => unharmed().every((name) => session.stdout().includes(`] ${name}`))).catch(() => {});
    expect(unharmed(), session.stderr()).toEqual([]);
    clock.expire();
    const { stdout } = await session.done;
    expect(verdicts(stdout).map((line) => line.split(' ', 2).join(' '))).toEqual(
      names.map((name) => `[${name === 'sound' ? 'SUCCESS' : 'FAILURE'}] ${name}`).sort(),
    );
    const reached = names.filter((name) => /command|sound/.test(name));
    expect(readFiles(join(cwd, 'runs'))).toEqual(Object.fromEntries(reached.map((name) => [name, '\n'])));
    expect(readFiles(join(cwd, 'out'))).toEqual(
      Object.fromEntries(reached.map((name) => [name, name === 'sound' ? 'first\nsecond\n' : 'first\n'])),
    );
    await leftovers.expectNone();
  });

  test('a bastion that dies fails the hosts behind it, and later ones get a new connection', async () => {
    const bastion = await startProxy(server.port);
    const lab = client(server, {
      key,
      config: `Host a b c\n  ProxyJump 127.0.0.1:${bastion.port}`,
      env: envOfWay(way),
    });
    const session = lab.start([
      'pdsh',
      '-S',
      '-f',
      '2',
      '-w',
      'a,b,c',
      'echo begun; test %h = c || sleep 20',
    ]);
    await waitFor(() => lines(session.stdout()).length === 2);
    for (const socket of bastion.sockets) socket.resetAndDestroy();
    const { code, stdout, stderr } = await session.done;
    expect([code, sortedLines(stdout)]).toEqual([255, ['a: begun', 'b: begun', 'c: begun']]);
    expect(stderr.match(/.(?=: ssh exited with exit code 255)/g).sort()).toEqual(['a', 'b']);
  });

  test('a host with endless output does not starve the others', async () => {
    const lab = client(server, { key, env: envOfWay(way) });
    const session = lab.start([
      'pssh',
      '-t',
      '0',
      '-p',
      '3',
      '-H',
      'a 127.0.7.[1-6]',
      'test $PSSH_HOST != a || exec yes',
    ]);
    await waitFor(() => verdicts(session.stdout()).length === 6);
    session.child.kill('SIGINT');
    expect(verdicts((await session.done).stdout)[0]).toBe('[FAILURE] a Interrupted');
  });
});

// No link moves to a worker before its login.
describe.each(TRANSPORTS)('before the login, over %s', (FANSH_TRANSPORT) => {
  const psshLike = (...args) => ({
    argv: (names, seconds) => ['-H', names.join(' '), '-t', seconds, ...args],
    codes: { failed: 4, timedOut: 3 },
    failed: ({ stdout }) => stdout.match(/(?<=\[FAILURE\] )\S+/g),
  });
  const pdshLike = (...args) => ({
    argv: (names, seconds) => ['-S', '-w', names.join(), '-t', seconds, '-u', seconds, ...args],
    // As in pdsh, only a timeout that an ssh has caught is 255.
    codes: { failed: 255, timedOut: expect.toBeOneOf([254, 255]) },
    failed: ({ stderr }) => stderr.match(/(?<=^\w+@\S+: )\S+(?=: (?:ssh |error: ))/gm),
  });
  const COMMANDS = {
    pscp: psshLike('file', '/dev/null'),
    pslurp: psshLike('/proc/version', 'got'),
    ...(FANSH_TRANSPORT === 'openssh' && { prsync: psshLike('-x', '-n', 'file', 'never') }),
    pnuke: psshLike('--', '-V'),
    pdsh: pdshLike('true'),
    pdcp: pdshLike('file', '/dev/null'),
    rpdcp: pdshLike('/proc/version', '.'),
    fansh: {
      argv: (names, seconds) => ['run', '--json', '--connect-timeout', seconds, names.join(), 'true'],
      codes: { failed: 1, timedOut: 1 },
      failed: ({ stdout }) =>
        lines(stdout)
          .map((line) => JSON.parse(line))
          .flatMap(({ host, outcome }) => (outcome === 'unreachable' ? host : [])),
    },
    massh: {
      argv: (names, seconds) => [
        '-r',
        names.join(':'),
        '-t',
        seconds,
        '-O',
        `ServerAliveInterval=${seconds}`,
        '-c',
        'true',
      ],
      codes: { failed: 0, timedOut: 0 },
      failed: ({ stdout }) => stdout.match(/\S+(?= : Failed)/g),
    },
  };

  // Over OpenSSH, one command stands for each way of running ssh.
  const tested =
    FANSH_TRANSPORT === 'native' ? Object.keys(COMMANDS) : ['pscp', 'prsync', 'pdsh', 'fansh', 'massh'];

  /**
   * Where a fault strikes is the transport's affair, which pssh tests above, and fansh for the logins that last. The
   * other commands get each fault at one stage, which moves on from command to command.
   */
  function fleetFor(command) {
    if (command === 'fansh') return faultyFleet(STAGES);
    const stages = Object.keys(STAGES);
    const shift = Object.keys(COMMANDS).indexOf(command);
    return faultyFleet(
      STAGES,
      (fault, stage) => stage === stages[(FAULTS.indexOf(fault) + shift) % stages.length],
    );
  }

  // The sound host has no timeout to beat: the links that hang are cut once it is done.
  test.concurrent.for(tested)(
    '%s reports each faulty host once, and leaves nothing',
    async (name, { expect }) => {
      const { argv, codes, failed } = COMMANDS[name];
      const { names, hanging, links, lab } = await fleetFor(name);
      const leftovers = watchLeftovers();
      const session = lab.start([name, ...argv(names, '600')], {
        cwd: scratch({ file: 'x' }),
        env: { ...leftovers.env, FANSH_TRANSPORT },
      });
      await waitFor(() => links.sound.sockets[0]?.readableEnded || links.sound.sockets[0]?.destroyed);
      for (const host of hanging) links[host].cut();
      const result = await session.done;
      expect([result.code, failed(result).sort()]).toEqual([
        codes.failed,
        names.filter((host) => host !== 'sound').sort(),
      ]);
      await leftovers.expectNone();
    },
  );

  test.concurrent.for(tested)(
    '%s times out on links that hang, and leaves nothing',
    async (name, { expect }) => {
      const { argv, codes, failed } = COMMANDS[name];
      const { hanging, lab } = await fleetFor(name);
      // massh limits only silence, so it would wait for a drip to end.
      const names = hanging.filter((host) => name !== 'massh' || !host.startsWith('drip'));
      const leftovers = watchLeftovers();
      const result = await lab.run([name, ...argv(names, '2')], {
        cwd: scratch({ file: 'x' }),
        env: { ...leftovers.env, FANSH_TRANSPORT },
      });
      expect([result.code, failed(result).sort()]).toEqual([codes.timedOut, names.toSorted()]);
      await leftovers.expectNone();
    },
  );

  test.runIf(has('sandbox'))('names whose lookup stalls do not hold up a good one', async () => {
    // Native's lookups share threads. Each ssh has its own.
    const stalled = FANSH_TRANSPORT === 'native' ? 50 : 5;
    const { address } = await startDns(['host-record=good.lab.test,127.0.0.1'], {
      address: `127.53.1.${TRANSPORTS.indexOf(FANSH_TRANSPORT) + 1}`,
      port: 53,
    });
    const leftovers = watchLeftovers();
    const clock = manualClock();
    const argv = [
      'pssh',
      '-p',
      '51',
      '-t',
      `${HELD_SECONDS}`,
      '-H',
      `n[1-${stalled}].stalled.test good.lab.test`,
      'true',
    ];
    const resolver = { 'resolv.conf': `nameserver ${address}\noptions timeout:30 attempts:5\n` };
    const session = client(server, { key }).start(withEtc(resolver, argv), {
      env: { ...leftovers.env, ...clock.env, FANSH_TRANSPORT },
    });
    await waitFor(session.stdout);
    clock.expire();
    const { stdout } = await session.done;
    expect([lines(stdout)[0], lines(stdout).length]).toEqual([
      expect.stringContaining('[SUCCESS] good.lab.test'),
      stalled + 1,
    ]);
    await leftovers.expectNone();
  });
});
