import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { run } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { freePort } from '../lab/sshd.js';
import { listen } from '../lab/tcp.js';
import { bookUser, WHERE } from './helpers.js';

runOursHere();

const HOSTS = [
  { name: 'db-main', host: 'c', tags: ['db', 'prod'] },
  { name: 'dead', host: 'a', port: 1 },
  { name: 'Web Test 日本', host: 'b', bastion: 'd', tags: ['web'] },
  { name: 'web-prod-server', host: 'a', tags: ['web', 'prod'] },
];
const remote = scratch({ 'docs/note': 'a note', '*': 'star', 'evil\x1b[2J': '' });
let lab;
beforeAll(async () => {
  lab = await startLab({ sshd: { config: `Subsystem sftp /usr/lib/openssh/sftp-server -d ${remote}` } });
});

async function open(prepare) {
  const user = bookUser(lab, { files: { 'hosts.json': JSON.stringify(HOSTS), local: 'mine' } });
  await user.must('import', 'hosts.json');
  await prepare?.(user);
  const terminal = await user.terminal('fansh book tui');
  await terminal.shows('4 hosts');
  const after = async (keys, expected) => {
    await terminal.press(...keys);
    return terminal.shows(expected);
  };
  return { user, terminal, after };
}

test('connections: search, filter, sort, group, detail and ping', async () => {
  const { after, terminal } = await open();
  await after(['/', 'webprod'], /1 of 4 hosts.*▌ +web-prod-server/s);
  await after(['Enter', 'd'], /Tags +web, prod.*Command +ssh/s);
  await after(['d', 't', 'db', 'Enter'], 'No host matches');
  await after(['Escape'], '4 hosts, by name ↓');
  await after(['s', 'S'], /by host ↑.*db-main.*Web Test 日本 +b \[B\]/s);
  await after(['f', 'Home'], /▌▾ db {2}1.*▾ prod {2}2.*▾ \(no tag\) {2}1/s);
  await after(['Enter'], /▸ db {2}1\n ▾ prod/);
  await after(['f', 'v'], /Web Test.*\n.*-J d b/);
  await after(['v', 'Home', 'p'], /┌─ db-main.*Command +ssh/s);
  await after(['x', 'C-a', 'P'], /4 selected.*db-main.*● \d+ ms.*Web Test.*● \d+ ms.*dead .*● down/s);
  await after(['?'], 'open the shell on them');
  await terminal.tmux('resize-window', '-x', '30', '-y', '8');
  await after(['x', 'q'], '[exit 0, modes kept');
});

test('connections: add, edit and remove', async () => {
  const { after, user } = await open();
  await after(['a', 'new one', 'Tab', 'a b', 'Enter'], '"a b" is not a valid host name');
  await after(['C-u', 'd', 'BTab', 'BTab', 'BTab', 'x, y', 'Enter'], /▌ +new one +d +x,y/);
  await after(['e', 'Tab', 'Tab', 'ops', 'Enter'], 'ops@d');
  await after(['Space', 'Home', 'Space', 'x'], 'Remove 2 hosts: db-main, new one? (y/n)');
  await after(['n', 'x', 'y'], 'Removed 2 hosts');
  expect(await user.names()).toEqual(['dead', 'Web Test 日本', 'web-prod-server']);
});

test('connections: a login, the live view and the shell have the terminal, and give it back', async () => {
  const { after, terminal, user } = await open();
  for (const [keys, address] of [
    [['Enter'], 13],
    [[':', 'd', 'Enter'], 14],
  ]) {
    await after(keys, /[#$] *\n+$/);
    await terminal.type(WHERE);
    await terminal.shows(`at 127.0.0.${address}`);
    await after(['exit', 'Enter'], '1 Connections');
  }
  await after(['End', 'Space', 'k', 'Space', 'L'], 'Run on 2 hosts:');
  await terminal.type(WHERE);
  await terminal.shows(/2 ok.*at 127.0.0.1[12] │ at 127.0.0.1[12]/s);
  await after(['q'], 'Press Enter');
  await after(['Enter'], '2 selected');
  await after(['!'], '2 idle>');
  await terminal.type(WHERE);
  await terminal.shows(/Web-Test +: at 127.0.0.12/);
  await after(['C-d'], '2 selected');
  expect((await user.json('history')).map(({ name }) => name)).toEqual(['d', 'db-main']);
});

test('history: filter, sort and reconnect', async () => {
  const { after, terminal } = await open(async (user) => {
    for (const name of ['db-main', 'dead', 'web-prod-server']) await user.book('exec', name, 'true');
  });
  await after(['2'], /web-prod-server.*dead.*unreachable.*db-main/s);
  await after(['f'], 'failed only  1 session');
  await after(['Enter'], /Connection refused.*Press Enter/s);
  await after(['Enter'], 'failed only  2 sessions');
  await after(['f', 's'], /by name.*db-main.*dead.*web-prod/s);
  await after(['/', 'prod', 'Enter', 'Enter'], /[#$] *\n+$/);
  await terminal.type('exit');
  await terminal.shows('/prod  2 sessions');
});

test('config: create, switch and delete environments', async () => {
  const { after, user } = await open();
  await after(['3', 'a', 'work', 'Enter', 'Enter'], /fansh book work.*● work/s);
  await after(['d'], '"work" is active');
  await after(['BTab', 'BTab'], 'No host is saved');
  await after(['3', 'k', 'Enter', 'j', 'd', 'y'], '1 environment');
  expect(await user.json('env', 'list')).toEqual([{ name: 'default', active: true }]);
});

test('files: browse, download, upload, make, rename and delete', async () => {
  const { after, user } = await open();
  await after(['4'], /db-main:.*▌docs\/.*\* +4 B.*evil /s);
  await after(['j', 'g', 'Enter'], 'Copied 4 B');
  expect(readFileSync(join(user.home, '*'), 'utf8')).toBe('star');
  await after(['g', 'Enter'], 'Write over');
  await after(['n', 'k', 'Enter'], /\/docs\n.*▌note/s);
  await after(['u', 'local', 'Enter'], '▌local');
  await after(['r', 'C-u', 'note', 'Enter'], 'that name is taken');
  await after(['r', '2', 'Enter'], '▌local2');
  await after(['n', 'sub', 'Enter'], '▌sub/');
  expect(readFiles(join(remote, 'docs'))).toEqual({ local2: 'mine', note: 'a note' });
  await after(['BSpace'], '▌docs/');
  await after(['D'], 'Delete docs and all that it holds on db-main?');
  await after(['y'], '▌*');
  expect(readdirSync(remote)).not.toContain('docs');
  await after(['1', 'j', '4'], 'dead: unreachable: Connection refused');
  await after(['q'], '[exit 0, modes kept');
});

test('tunnels: add, stop, start again, and end with the view', async () => {
  const { after } = await open();
  const [{ port }, local] = [await listen((socket) => socket.end('through')), await freePort()];
  const carried = async () => (await run(['nc', '127.0.0.1', `${local}`])).stdout;
  await after(['5', 'a', `${local}`, 'Tab', 'C-u', '127.0.0.1', 'Tab', `${port}`], 'Through      db-main');
  await after(['Enter'], '● up');
  expect(await carried()).toBe('through');
  await after(['x'], '○ stopped');
  expect(await carried()).toBe('');
  await after(['Enter'], '● up');
  await after(['a', `${local}`, 'Tab', 'Tab', '1', 'Enter'], 'has ended. bind');
  await after(['D', 'y'], '1 tunnel, 1 running');
  await after(['q'], 'Quit, and stop 1 tunnel?');
  await after(['y'], '[exit 0');
  expect(await carried()).toBe('');
});
