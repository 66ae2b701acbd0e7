// More hosts than the usual fan-out. Their commands wait at a gate, while the server's log shows who has logged in.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { client, startLab } from '../lab/lab.js';
import { need } from '../lab/needs.js';
import { startRelay } from '../lab/relay.js';
import { lines, ROOT, start } from '../lab/run.js';
import { PASSWORD, scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { makeKey } from '../lab/sshd.js';

const [WINDOW, ALL] = [32, 35];
const HOSTS = `127.0.41.[1-${ALL}]`;
const SSHD = { config: 'LogLevel VERBOSE' };
const countOf = (pattern, { server }) => server.log().match(pattern)?.length ?? 0;
const logins = (lab) => countOf(/Accepted \S+ for/g, lab);
const connections = (lab) => countOf(/Connection from \S+ port \d+ on 127.0.41/g, lab);

/** Resolves once a window of commands waits at the gate. */
async function startAtGate(lab, argvFor, options) {
  const directory = scratch({ gate: '', started: '' });
  const started = join(directory, 'started');
  const holder = start(['flock', `${directory}/gate`, 'sh', '-c', 'echo held; cat'], { keepInput: true });
  await waitFor(holder.stdout);
  await waitFor(start(['chmod', '-vR', 'a+rwX', directory]).stdout);
  const run = lab.start(
    argvFor(`echo $SSH_CONNECTION >>${started}; flock -s ${directory}/gate true`),
    options,
  );
  const addresses = () => lines(textSoFar(started)).map((line) => line.split(' ')[2]);
  await waitFor(() => addresses().length >= WINDOW || run.child.exitCode !== null);
  const finish = async () => {
    holder.child.stdin.end();
    const { code } = await run.done;
    return [code, addresses().length, new Set(addresses()).size];
  };
  return { ...run, addresses, finish };
}

const fansh =
  (...flags) =>
  (command) => ['fansh', 'run', ...flags, HOSTS, command];
const library = (command) => [
  'node',
  '-e',
  `require('${ROOT}dist/index.cjs').run('${HOSTS}', process.argv[1]).then((all) => process.exit(all.length - ${ALL}))`,
  command,
];

test.each([
  ['fansh', fansh()],
  ['the library', library],
])('%s logs in to the waiting hosts, and runs their commands once, at their turn', async (_, argvFor) => {
  const lab = await startLab({ sshd: SSHD });
  const run = await startAtGate(lab, argvFor);
  await waitFor(() => logins(lab) === ALL);
  expect([run.addresses().length, countOf(/Starting session/g, lab)]).toEqual([WINDOW, WINDOW]);
  expect([await run.finish(), logins(lab)]).toEqual([[0, ALL, ALL], ALL]);
});

test.each([
  ['a fan-out of its own', fansh('--parallel', `${WINDOW}`)],
  ['--before', fansh('--before', 'true')],
  ['a jump host', fansh('-J', 'a')],
  ['pssh', (command) => ['pssh', '-H', HOSTS, command]],
])('with %s, no waiting host is touched', async (_, argvFor) => {
  const lab = await startLab({ sshd: SSHD });
  const run = await startAtGate(lab, argvFor);
  expect(connections(lab)).toBe(WINDOW);
  expect(await run.finish()).toEqual([0, ALL, ALL]);
});

test('an agent that asks is not asked for a waiting host', async () => {
  const key = makeKey();
  const SSH_ASKPASS = join(scratch({ confirm: '#!/bin/sh\nexec sleep 0.06\n' }), 'confirm');
  const SSH_AUTH_SOCK = await startAgent([key], ['-c'], { SSH_ASKPASS, SSH_ASKPASS_REQUIRE: 'force' });
  const { server } = await startLab({ key, sshd: SSHD });
  const lab = client(server, { env: { SSH_AUTH_SOCK } });
  const run = await startAtGate(lab, fansh());
  expect(connections(lab)).toBe(WINDOW);
  expect(await run.finish()).toEqual([0, ALL, ALL]);
});

test('a password goes ahead once a host has accepted it', async () => {
  need('sandbox');
  const { server } = await startLab({ sshd: { config: `${SSHD.config}\nPasswordAuthentication yes` } });
  const lab = client(server);
  const run = await startAtGate(lab, fansh('-l', 'labdash', '--password-file', '-'), { input: PASSWORD });
  await waitFor(() => logins(lab) === ALL);
  expect(await run.finish()).toEqual([0, ALL, ALL]);
});

test('a host that was logged in to and never started is skipped', async () => {
  const lab = await startLab({ sshd: SSHD });
  const run = await startAtGate(lab, fansh('--json'));
  await waitFor(() => logins(lab) === ALL);
  run.child.kill('SIGINT');
  const { stdout } = await run.done;
  expect([stdout.match(/"outcome": ?"skipped"/g)?.length, await run.finish()]).toEqual([
    ALL - WINDOW,
    [130, WINDOW, WINDOW],
  ]);
});

test('a login that has died while it waited is made again', async () => {
  const { server, key } = await startLab({ sshd: SSHD });
  const relay = await startRelay(server.port);
  const lab = client(server, {
    key,
    config: `Host 127.0.41.${ALL}\nHostName 127.0.0.1\nPort ${relay.port}\nServerAliveInterval 1`,
  });
  const run = await startAtGate(lab, fansh());
  await waitFor(() => logins(lab) === ALL);
  relay.kill('reset');
  await waitFor(relay.hasStruck);
  expect([await run.finish(), relay.connections()]).toEqual([[0, ALL, ALL], 2]);
});

test('a run that stops early leaves no login unfinished, which sshd would hold against us', async () => {
  const lab = await startLab({ sshd: SSHD });
  const { code, stderr } = await lab.run(['fansh', 'run', '--max-failures', '0', '127.0.41.[1-60]', 'false']);
  expect([code, stderr]).toEqual([1, '']);
  await waitFor(() => countOf(/Accepted \S+ for|\[preauth\]|kex_exchange/g, lab) >= connections(lab));
  expect(logins(lab)).toBe(connections(lab));
});
