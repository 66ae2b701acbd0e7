import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { field, INVENTORY } from '../fansh/helpers.js';
import { runOursHere } from '../lab/in-process.js';
import { startKdc } from '../lab/kerberos.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { must, start } from '../lab/run.js';
import { PASSWORD, readFiles, scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { freePort, startSshd } from '../lab/sshd.js';
import { listen } from '../lab/tcp.js';
import { bookUser, WHERE } from './helpers.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});

async function withHosts(options) {
  const user = bookUser(lab, options);
  await user.must('add', 'web-prod-server', 'a', '-t', 'web');
  await user.must('add', 'Web Test', 'b', '-b', 'c', '-t', 'web,test');
  return user;
}

describe.each(TRANSPORTS)('over %s', (FANSH_TRANSPORT) => {
  test("exec has the command's streams and code, and the history has no trace of it", async () => {
    const user = await withHosts({ env: { FANSH_TRANSPORT } });
    await user.must('add', 'dead', 'a:1');
    const command = ['bayesian-ssh', 'exec', 'Web Test', '--', `${WHERE}; cat >&2; exit 7 # hunter2`];
    expect(await user.run(command, { input: 'in' })).toMatchObject({
      code: 7,
      stdout: 'at 127.0.0.12\n',
      stderr: 'in',
    });
    expect(await user.book('exec', 'dead', 'true')).toMatchObject({
      code: 255,
      stderr: expect.stringContaining('refused'),
    });
    expect([(await user.book('ping', 'webprod')).code, (await user.book('ping', 'dead')).code]).toEqual([
      0, 1,
    ]);
    expect(await user.json('history', '--failed', '-d', '1')).toMatchObject([
      { name: 'dead', status: 'unreachable' },
      { name: 'Web Test', kind: 'exec', status: 'failed', exit_code: 7 },
    ]);
    expect([(await user.json('history', '-c', 'test')).length, (await user.json('stats'))[0].failed]).toEqual(
      [1, 2],
    );
    expect(readFileSync(user.store).includes('hunter2')).toBe(false);
  });

  test('@saved is a fleet', async () => {
    const user = await withHosts({ env: { FANSH_TRANSPORT } });
    expect(field(await user.run(['fansh', 'run', '--json', '@saved', WHERE]), 'stdout')).toEqual({
      'web-prod-server': 'at 127.0.0.11\n',
      'Web-Test': 'at 127.0.0.12\n',
    });
  });

  test('an imported host keeps its ProxyCommand', async () => {
    const config = `Host inner\n  HostName 192.0.2.1\n  ProxyCommand nc 127.0.0.14 ${lab.server.port}\nHost *\nInclude ${lab.configFile}\n`;
    const user = bookUser(lab, { env: { FANSH_TRANSPORT }, files: { config } });
    await user.must('import', '-f', 'config');
    expect(await user.must('exec', 'inner', WHERE)).toBe('at 127.0.0.14\n');
  });

  describe('behind a bastion that takes the target as its command', () => {
    async function behind(before = '') {
      const gate = scratch({
        gate: `#!/bin/sh\ntest -t 0 || exit 9\necho Welcome; ${before}\nexec ssh -q -t -F ${lab.configFile} $SSH_ORIGINAL_COMMAND\n`,
      });
      const { port } = await startSshd({
        keys: [lab.key],
        hostKeys: lab.server.hostKeys,
        config: `ForceCommand ${gate}/gate`,
      });
      const user = bookUser(lab, { env: { FANSH_TRANSPORT } });
      await user.must('add', 'inner', 'b', '-b', `a:${port}`, '--bastion-mode', 'terminal');
      return user;
    }

    test('exec gives exact output and the code, once; connect works; copies are refused', async () => {
      const user = await behind('sleep 1');
      const tally = join(scratch(), 'tally');
      const command = `echo x >>${tally}; ${WHERE}; printf '\\377\\r\\n'; cat <<'END'\n~.\n'!\t${'x'.repeat(5000)}\nEND\nseq 30000; exit 3`;
      const { code, bytes } = await user.book('exec', 'inner', '--', command);
      const expected = `at 127.0.0.12\n\xff\r\n~.\n'!\t${'x'.repeat(5000)}\n${await must(['seq', '30000'])}`;
      expect([code, bytes.toString('latin1') === expected, readFileSync(tally, 'utf8')]).toEqual([
        3,
        true,
        'x\n',
      ]);
      expect((await user.refused(['bayesian-ssh', 'download', 'inner', 'f', 'f'])).stderr).toContain(
        'gives only a terminal',
      );
      expect((await user.refused(['fansh', 'run', '@saved', 'true'])).code).toBe(2);
      const terminal = await user.terminal('bayesian-ssh connect inner');
      await terminal.shows(/Welcome.*[#$] *\n/s);
      await terminal.type(`${WHERE}; exit`);
      expect(await terminal.shows('[exit 0')).toContain('at 127.0.0.12');
    });

    // What the bastion prints is read in the same way over either transport.
    const refusals = [
      ['echo Access denied; exit 0', 'true', 'gave no shell: Access denied'],
      ["printf 'Password: '; read x", 'true', 'asks a question'],
    ];
    test.each([
      ...(FANSH_TRANSPORT === 'native' ? refusals : []),
      ['', 'kill -KILL 0', 'outcome is unknown'],
    ])('%j with %j is no success', async (before, command, message) => {
      expect(await (await behind(before)).book('exec', 'inner', command)).toMatchObject({
        code: 255,
        stderr: expect.stringContaining(message),
      });
    });
  });
});

test('upload and download', async () => {
  const user = await withHosts({ files: { 'tree/f': 'text' } });
  const remote = join(scratch(), 'copy');
  expect((await user.book('upload', 'Web Test', 'tree', remote)).stderr).toContain('use -r');
  await user.must('upload', '-r', 'Web Test', 'tree', remote);
  await user.must('download', 'Web Test', `${remote}/f`, 'back');
  expect([readFiles(remote), readFileSync(join(user.home, 'back'), 'utf8')]).toEqual([{ f: 'text' }, 'text']);
  expect((await user.book('download', 'Web Test', `${remote}/none`, 'back')).code).toBe(1);
});

test("@saved's failures read back, fansh guesses no name, and a cluster called saved wins", async () => {
  const user = await withHosts();
  const fansh = (...args) => user.run(['fansh', 'run', '--json', ...args]);
  await fansh('@saved', '--tag', 'test', '--failed-to', 'todo', 'false');
  expect(field(await fansh('^todo', WHERE), 'stdout')).toEqual({ 'Web-Test': 'at 127.0.0.12\n' });
  expect(field(await fansh('webprod', 'true'), 'outcome')).toEqual({ webprod: 'unreachable' });
  writeFiles(user.home, { [INVENTORY]: 'clusters: { saved: { nodes: [d] } }' });
  expect((await user.run(['fansh', 'hosts', '@saved'])).stdout).toBe('d\n');
});

test('a guess runs nothing without a yes on a terminal', async () => {
  const user = await withHosts();
  const ran = join(user.home, 'ran');
  for (const args of [
    ['exec', 'webprod', `touch ${ran}`],
    ['upload', 'webprod', '/etc/passwd', ran],
    ['download', 'webprod', '/etc/passwd', ran],
  ])
    expect((await user.refused(['bayesian-ssh', ...args], { input: 'y\n' })).stderr).toContain(
      'no exact name',
    );
  for (const answer of ['', 'y']) {
    const terminal = await user.terminal(`bayesian-ssh exec webprod touch ${ran}`);
    await terminal.shows('Run it on "web-prod-server" (a)? [y/N]');
    await terminal.type(answer);
    await terminal.shows('[exit');
    expect(existsSync(ran)).toBe(answer === 'y');
  }
});

test('connect offers several matches, and records the session', async () => {
  const user = await withHosts();
  const terminal = await user.terminal('fansh book connect web');
  const [, number] = /(\d)\) +Web Test/.exec(await terminal.shows('Which one?'));
  await terminal.type(number);
  await terminal.shows(/[#$] *\n/);
  await terminal.type(`${WHERE}; exit 5`);
  expect(await terminal.shows('[exit 5, modes kept')).toContain('at 127.0.0.12');
  expect(await user.json('history')).toMatchObject([
    { name: 'Web Test', kind: 'connect', status: 'succeeded' },
  ]);
  expect(await user.names('--recent')).toEqual(['Web Test']);
});

test('forward and proxy carry traffic until they are closed, and close spares a stranger', async () => {
  const user = await withHosts();
  const { port } = await listen((socket) => socket.end('through'));
  const [local, socks] = [await freePort(), await freePort()];
  const sessions = [
    user.start('forward', 'Web Test', '-L', `${local}:127.0.0.1:${port}`),
    user.start('proxy', 'web-prod-server', '-D', `${socks}`),
  ];
  await waitFor(() => sessions.every((session) => session.stdout().includes('Listening on 127.0.0.1')));
  expect(await must(['nc', '127.0.0.1', `${local}`])).toBe('through');
  expect(await must(['nc', '-x', `127.0.0.1:${socks}`, '127.0.0.1', `${port}`])).toBe('through');
  expect((await user.start('proxy', 'Web Test', '-D', `${socks}`).done).code).toBe(255);

  await user.must('close', '-f', 'Web Test');
  expect((await sessions[0].done).code).toBe(0);
  expect(await user.json('close')).toMatchObject([
    { kind: 'proxy', status: 'active', pid: sessions[1].child.pid },
  ]);

  // As if the session's number had gone to another process.
  const stranger = start(['sleep', '600']);
  await must([
    'sqlite3',
    user.store,
    `UPDATE sessions SET pid = ${stranger.child.pid} WHERE status = 'active'`,
  ]);
  expect(await user.must('close', '--all', '--force')).toContain('Already gone');
  sessions[1].child.kill();
  await sessions[1].done;
  expect([stranger.child.exitCode, stranger.child.signalCode, await user.json('close')]).toEqual([
    null,
    null,
    [],
  ]);
});

describe.runIf(has('sandbox', 'kerberos'))('with Kerberos', () => {
  let kdc;
  let server;
  beforeAll(async () => {
    kdc = await startKdc();
    server = await startSshd({ ...kdc.sshd, config: `${kdc.sshd.config}\nUsePAM yes` });
  });
  async function userWith(env) {
    const user = bookUser(client(server), { env });
    await user.must('add', 'secure', 'labbash@a', '--kerberos', 'true');
    return user;
  }

  test('a ticket that soon ends is renewed, and delegated', async () => {
    const user = await userWith(await kdc.withTicket('labbash', ['-l', '5m']));
    const tickets = () => readFileSync(user.env.KRB5CCNAME.slice('FILE:'.length));
    const before = tickets().subarray(0, 2000);
    expect(await user.must('exec', 'secure', 'klist')).toContain('Default principal: labbash@LAB.TEST');
    expect(tickets().subarray(0, before.length).equals(before)).toBe(false);
  });

  test('with no ticket, kinit asks on a terminal, and a script gets an error', async () => {
    const user = await userWith(kdc.withoutTicket());
    expect(await user.book('exec', 'secure', 'true')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('run kinit first'),
    });
    const terminal = await user.terminal('bayesian-ssh exec secure -- id -un');
    await terminal.shows('Password for labbash@LAB.TEST');
    await terminal.type(PASSWORD);
    expect(await terminal.shows('[exit 0')).toMatch(/^labbash$/m);
  });
});
