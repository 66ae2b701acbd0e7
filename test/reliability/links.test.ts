import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startDns } from '../lab/dns.js';
import { LINK_FAULTS, STAGES, startFaultyLink, watchLeftovers } from '../lab/faults.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { startProxy } from '../lab/proxy.js';
import { lines, sortedLines, verdicts, withEtc } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

const key = makeKey();
const config = 'KexAlgorithms curve25519-sha256\n';
let server;
beforeAll(async () => {
  server = await startSshd({ keys: [key] });
});

/** A host for each fault at each stage, one that refuses, and one that is sound. */
async function faultyFleet(stages) {
  const ports = { refused: 1, sound: server.port };
  for (const [stage, reached] of Object.entries(stages)) {
    for (const fault of Object.keys(LINK_FAULTS)) {
      const name = `${fault}-at-${stage.replace(' ', '-')}`;
      ports[name] = (await startFaultyLink(server.port, (sent) => reached(sent, name), fault)).port;
    }
  }
  const blocks = Object.entries(ports).map(
    ([name, port]) => `Host ${name}\n  HostName 127.0.0.1\n  Port ${port}\n`,
  );
  return { names: Object.keys(ports), lab: client(server, { key, config: config + blocks.join('') }) };
}

describe.each(TRANSPORTS)('over %s', (FANSH_TRANSPORT) => {
  test('a fault at any stage fails its host alone, keeps its output, and repeats no command', async () => {
    const cwd = scratch({ 'out/': '', 'runs/': '' });
    const midCommand = (_, name) => existsSync(join(cwd, 'out', name));
    const { names, lab } = await faultyFleet({ ...STAGES, command: midCommand });
    const leftovers = watchLeftovers();
    const command = `echo >>${cwd}/runs/$PSSH_HOST; echo first; until [ -s ${cwd}/out/$PSSH_HOST ]; do sleep 0.1; done; echo second`;
    const { stdout } = await lab.run(['pssh', '-H', names.join(' '), '-t', '12', '-o', 'out', command], {
      cwd,
      env: { ...leftovers.env, FANSH_TRANSPORT },
    });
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

  const psshLike = (code, ...args) => ({
    argv: (names) => ['-H', names.join(' '), '-t', '10', ...args],
    code,
    failed: ({ stdout }) => stdout.match(/(?<=\[FAILURE\] )\S+/g),
  });
  const pdshLike = (...args) => ({
    argv: (names) => ['-S', '-w', names.join(), '-u', '10', ...args],
    code: 255,
    failed: ({ stderr }) => stderr.match(/(?<=^\w+@\S+: )\S+(?=: (?:ssh |error: ))/gm),
  });
  const COMMANDS = {
    pscp: psshLike(3, 'file', '/dev/null'),
    pslurp: psshLike(3, '/proc/version', 'got'),
    ...(FANSH_TRANSPORT === 'openssh' && { prsync: psshLike(3, '-x', '-n', 'file', 'never') }),
    pnuke: psshLike(3, '--', '-V'),
    pdsh: pdshLike('true'),
    pdcp: pdshLike('file', '/dev/null'),
    rpdcp: pdshLike('/proc/version', '.'),
    fansh: {
      argv: (names) => ['run', '--json', '--connect-timeout', '10', names.join(), 'true'],
      code: 1,
      failed: ({ stdout }) =>
        lines(stdout)
          .map((line) => JSON.parse(line))
          .flatMap(({ host, outcome }) => (outcome === 'unreachable' ? host : [])),
    },
    // massh limits only silence, so it would wait for a drip to end.
    massh: {
      argv: (names) => [
        '-r',
        names.filter((name) => !name.startsWith('drip')).join(':'),
        '-t',
        '10',
        '-O',
        'ServerAliveInterval=4',
        '-c',
        'true',
      ],
      code: 0,
      failed: ({ stdout }, names) => [
        ...stdout.match(/\S+(?= : Failed)/g),
        ...names.filter((name) => name.startsWith('drip')),
      ],
    },
  };

  test.concurrent.for(Object.keys(COMMANDS))(
    '%s reports each faulty host once, and leaves nothing',
    async (name, { expect }) => {
      const { argv, code, failed } = COMMANDS[name];
      const { names, lab } = await faultyFleet(STAGES);
      const leftovers = watchLeftovers();
      const result = await lab.run([name, ...argv(names)], {
        cwd: scratch({ file: 'x' }),
        env: { ...leftovers.env, FANSH_TRANSPORT },
      });
      expect([result.code, failed(result, names).sort()]).toEqual([
        code,
        names.filter((host) => host !== 'sound').sort(),
      ]);
      await leftovers.expectNone();
    },
  );

  test('a bastion that dies fails the hosts behind it, and later ones get a new connection', async () => {
    const bastion = await startProxy(server.port);
    const lab = client(server, {
      key,
      config: `${config}Host a b c\n  ProxyJump 127.0.0.1:${bastion.port}`,
      env: { FANSH_TRANSPORT },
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
    const lab = client(server, { key, config, env: { FANSH_TRANSPORT } });
    const session = lab.start([
      'pssh',
      '-t',
      '0',
      '-p',
      '3',
      '-H',
      'a 127.0.7.[1-20]',
      'test $PSSH_HOST != a || exec yes',
    ]);
    await waitFor(() => verdicts(session.stdout()).length === 20);
    session.child.kill('SIGINT');
    expect(verdicts((await session.done).stdout)[0]).toBe('[FAILURE] a Interrupted');
  });

  test.runIf(has('sandbox'))('fifty names whose lookup stalls do not hold up a good one', async () => {
    const { address } = await startDns(['host-record=good.lab.test,127.0.0.1'], {
      address: `127.53.1.${TRANSPORTS.indexOf(FANSH_TRANSPORT) + 1}`,
      port: 53,
    });
    const leftovers = watchLeftovers();
    const argv = ['pssh', '-p', '51', '-t', '8', '-H', 'n[1-50].stalled.test good.lab.test', 'true'];
    const resolver = { 'resolv.conf': `nameserver ${address}\noptions timeout:30 attempts:5\n` };
    const { stdout } = await client(server, { key, config }).run(withEtc(resolver, argv), {
      env: { ...leftovers.env, FANSH_TRANSPORT },
    });
    expect([lines(stdout)[0], lines(stdout).length]).toEqual([
      expect.stringContaining('[SUCCESS] good.lab.test'),
      51,
    ]);
    await leftovers.expectNone();
  });
});

test('a server past its MaxStartups is tried again, and runs each command once', async () => {
  const lab = await startLab({ transport: 'native', sshd: { config: 'MaxStartups 3' } });
  const marks = join(scratch(), 'marks');
  expect((await lab.run(['pssh', '-H', '127.0.7.[1-40]', `echo $PSSH_NODENUM >>${marks}`])).code).toBe(0);
  expect(sortedLines(readFileSync(marks, 'utf8'))).toEqual(
    Array.from({ length: 40 }, (_, index) => String(index)).sort(),
  );
  expect(lab.server.log().includes('past MaxStartups')).toBe(true);
});

test.runIf(has('sandbox'))('a timeout signals the remote command', async () => {
  const { stdout } = await client(server, { key }).run([
    'pdsh',
    '-N',
    '-u',
    '3',
    '-l',
    'labplain',
    '-w',
    'a',
    'echo $$; exec sleep 100',
  ]);
  expect(stdout).toMatch(/^\d+\n$/);
  await waitFor(() => !existsSync(`/proc/${Number(stdout)}`));
});

test.runIf(has('sandbox'))('the signal is also sent for root, though sshd may refuse it', async () => {
  const lab = await startLab();
  await lab.run(['pdsh', '-u', '3', '-l', 'root', '-w', 'a', 'sleep 10']);
  expect(await waitFor(() => lab.server.log().includes('req signal'))).toBe(true);
});
