import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client, separateHomes, TRANSPORTS } from '../lab/lab.js';
import { has, need } from '../lab/needs.js';
import { lines, sortedLines } from '../lab/run.js';
import { PASSWORD, readFiles, scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { freePort, makeKey } from '../lab/sshd.js';
import { listen } from '../lab/tcp.js';
import { openTerminal } from '../lab/terminal.js';
import { longWork } from '../lab/work.js';
import { CONFIG, FILES, ME, startBsshLab } from './lab.js';

runOursHere();

const locked = makeKey('ed25519', { passphrase: PASSWORD });
let [lab, homes, port] = [];
beforeAll(async () => {
  homes = scratch();
  lab = await startBsshLab({ sshd: { config: 'PasswordAuthentication yes' } });
  port = lab.server.port;
});
const bssh = (words, options) => lab.line(`bssh ${words}`, { files: FILES, ...options });
// With one destination, ssh takes over the streams of a real process.
const attached = (words, options) => bssh(words, { ...options, ownProcess: true });
const onTerminal = (words, files = FILES) => {
  const cwd = scratch(files);
  return openTerminal(`bssh ${words}`, { cwd, env: { ...lab.env, HOME: cwd }, columns: 100 });
};
const MIXED = "'case $LAB_NAME in web1) echo one; printf two;; web2) echo oops >&2; exit 3;; esac'";

test('into a pipe, each host has its mark and its output, in order', async () => {
  expect(await bssh(`-H web1,web2,down ${MIXED}`)).toMatchObject({
    code: 0,
    stderr: '',
    stdout: `✓ ${ME}@web1:${port}
  one
  two
✗ ${ME}@web2:${port}
  stderr:
  oops
  exit code 3
✗ ${ME}@down:1
  unreachable: Connection refused
Summary: 3 nodes • 1 successful • 2 failed
`,
  });
});

test('a stream has only lines on stdout, with or without their prefix', async () => {
  const { stdout, stderr } = await bssh(`-H web1,web2 --stream ${MIXED}`);
  expect([stdout, lines(stderr)[0], lines(stderr).at(-1)]).toEqual([
    '[web1] one\n[web1] two\n',
    '[web2] oops',
    'Summary: 2 nodes • 1 successful • 1 failed',
  ]);
  expect(await bssh(`-q -H web1 --stream -N ${MIXED}`)).toMatchObject({ stdout: 'one\ntwo\n', stderr: '' });
});

test('--output-dir has a file for each kind of end, and a second run overwrites none', async () => {
  const line = `bssh --output-dir ./results -H web1,web2,db1,down ${MIXED}`;
  const { cwd } = await lab.line(`${line} & ${line}; wait`, { env: { TZ: 'Asia/Kolkata' } });
  const files = readFiles(join(cwd, 'results'));
  const stamps = [...new Set(Object.keys(files).map((name) => /_(\d{8}_\d{6})\./.exec(name)[1]))];
  const header = (host, status, stamp) =>
    `# Command: ${MIXED.slice(1, -1)}\n# Host: ${host}\n# User: ${ME}\n# Exit Status: ${status}\n# Timestamp: ${stamp}\n\n`;
  const ofRun = (stamp) => ({
    [`web1_${stamp}.stdout`]: `${header('web1', 0, stamp)}one\ntwo`,
    [`web2_${stamp}.stderr`]: `${header('web2', 3, stamp)}oops\n`,
    [`db1_${stamp}.empty`]: header('db1', 0, stamp),
    [`down_${stamp}.error`]: `${header('down', 1, stamp)}unreachable: Connection refused\n`,
    [`summary_${stamp}.txt`]: expect.stringMatching(
      /web1: SUCCESS\nweb2: FAILED.*4 nodes • 2 successful • 2 failed/s,
    ),
  });
  expect([stamps.length, files]).toEqual([2, { ...ofRun(stamps[0]), ...ofRun(stamps[1]) }]);
  const time = Date.parse(stamps[0].replace(/(....)(..)(..)_(..)(..)(..)/, '$1-$2-$3T$4:$5:$6+05:30'));
  expect(Math.abs(time - Date.now())).toBeLessThan(20 * 60_000);
});

test('output that cannot be saved is no success', async () => {
  const cwd = scratch();
  expect(await bssh(`--output-dir out -H web1 'rm -r ${cwd}/out; echo x'`, { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('No such file'),
  });
});

test.concurrent.for([
  ['-H web2,web1', 3],
  ['-H down,web1', 1],
  ['--require-all-success -H web2,web1', 1],
  ['--require-all-success -H web1,db1', 0],
  ['--check-all-nodes -H web1,web2', 1],
  ['--check-all-nodes -H web2,web1', 3],
  ['--fail-fast --require-all-success -H web2,web1', 1],
  ['--any-failure -H web1,down,web2', 3],
  ["-H web1 'kill -SEGV $$' #", 139],
  ["-H web1 --timeout 1 'sleep 600' #", 124],
  ["--timeout 1 web1 'sleep 600' #", 124],
  ['-H web1,down ping #', 1],
  ['-C production ping #', 0],
  ['-H down ping #', 255],
  ['--config missing -C production ping #', 255],
  ['--pdsh-compat -w web2,web1', 3],
  ['--pdsh-compat -w web1,web2', 0],
  ['--pdsh-compat -w down,web1', 1],
  ['--pdsh-compat -S -w web1,down,web2', 3],
  ['--pdsh-compat -k -w web2', 3],
])('%s exits %d', async ([words, code], { expect }) => {
  expect((await bssh(`${words} ${MIXED}`)).code).toBe(code);
});

test('one Ctrl-C shows the state and goes on; two, or one with -b, end the run', async () => {
  const begin = async (...flags) => {
    const work = longWork();
    const session = lab.start(['bssh', ...flags, '-H', 'web1', work.program]);
    await work.started();
    session.child.kill('SIGINT');
    return { work, ...session };
  };
  const once = await begin();
  await waitFor(() => once.stderr().includes('0 completed, 1 running (web1), 0 waiting'));
  await once.work.finish();
  expect(await once.done).toMatchObject({ code: 0, stdout: expect.stringContaining('Summary: 1 node •') });
  const twice = await begin();
  twice.child.stderr.on('data', () => twice.child.kill('SIGINT'));
  const { code, signal } = await twice.done;
  expect(code ?? signal).toBeOneOf([130, 'SIGINT']);
  expect((await (await begin('-b')).done).code).toBe(130);
});

test.each([
  ['upload', '--recursive'],
  ['download', '--recursive'],
  ['interactive', '--single-node'],
])('%s --help has %s', async (subcommand, flag) => {
  expect((await bssh(`${subcommand} --help`)).stdout).toContain(flag);
});

test('--fail-fast starts no host after a failure', async () => {
  const cwd = scratch();
  const words = `-k --parallel 1 -H web1,web2,db1 'touch ${cwd}/$LAB_NAME; [ $LAB_NAME = web1 ]'`;
  const { code, stdout } = await bssh(words);
  expect([code, readdirSync(cwd)]).toEqual([1, ['web1', 'web2']]);
  expect(stdout).toContain('✗ db1\n  not started: another host failed');
});

test("a new host's key is accepted, unless the configuration is stricter; a changed one never is", async () => {
  const codeWith = async (knownHosts, config = '', flags = '') =>
    (await client(lab.server, { key: lab.key, knownHosts, config }).shell(`bssh ${flags} -H a true`)).code;
  const codes = [
    codeWith(''),
    codeWith('', 'StrictHostKeyChecking yes'),
    codeWith('', '', '--strict-host-key-checking yes'),
    codeWith(`* ${makeKey().publicKey}\n`),
  ];
  expect(await Promise.all(codes)).toEqual([0, 1, 1, 1]);
});

test('files go up by a pattern, and come down under the name of their host', async () => {
  const own = await startBsshLab({ sshd: { config: separateHomes(homes) } });
  const files = { ...FILES, 'a.log': 'A', 'b.log': 'B', 'tree/t': 'T' };
  const script = `set -e; bssh -C production upload '*.log' logs/; bssh -i ${own.key.path} --parallel 20 -H web1 upload a.log one
bssh -H web1 upload -r tree .; bssh -C production --exclude db1 download 'logs/*.log' ./got/
bssh -H web1 download one got; bssh -H web1 download --recursive tree got; ! bssh -H web1,db1 download one more`;
  const { code, cwd } = await own.line(script, { files });
  expect([code, readFiles(join(cwd, 'got'))]).toEqual([
    0,
    {
      'web1_a.log': 'A',
      'web1_b.log': 'B',
      'web2_a.log': 'A',
      'web2_b.log': 'B',
      web1_one: 'A',
      'web1_tree/t': 'T',
    },
  ]);
});

describe('one destination', () => {
  test("has ssh's output, input and status", async () => {
    const words = `-p ${port} -i ${lab.key.path} -o StrictHostKeyChecking=no -J db1,${ME}@db2 ${ME}@web1 'cat; exit 9'`;
    expect(await attached(words, { input: 'sent' })).toMatchObject({ code: 9, stdout: 'sent' });
    expect((await attached(`-t ssh://${ME}@web1:${port} tty`)).stdout).toMatch(/^\/dev\/pts/);
    expect((await attached('web1', { input: 'echo $LAB_NAME' })).stdout).toMatch(/^web1$/m);
    expect((await attached('-Q cipher')).stdout).toContain('aes128-ctr\n');
  });

  test('-A does not forward the agent', async () => {
    const { stdout } = await lab.line(`ssh-agent bssh -A web1 'echo "[$SSH_AUTH_SOCK]"'`);
    expect(stdout).toBe('[]\n');
  });

  test('forwards work', async () => {
    const service = await listen((socket) => socket.end('served\n'));
    const [local, remote, socks] = [await freePort(), await freePort(), await freePort()];
    const to = `127.0.0.1:${service.port}`;
    const command = `nc -d 127.0.0.1 ${local}; nc -d 127.0.0.1 ${remote}; nc -d -X 4 -x 127.0.0.1:${socks} 127.0.0.1 ${service.port}`;
    expect(
      (await attached(`-L ${local}:${to} -R ${remote}:${to} -D '*:${socks}/4' web1 '${command}'`)).stdout,
    ).toBe('served\n'.repeat(3));
  });
});

describe.runIf(has('sandbox', 'sudo'))('passwords', () => {
  test.each(['-P -H labvictim@web1 -N', '--password labvictim@web1'])('%s', async (words) => {
    const result = await attached(`-o PubkeyAuthentication=no ${words} 'id -un'`, { input: `${PASSWORD}\n` });
    expect(result.stdout).toBe('labvictim\n');
  });

  describe.each(TRANSPORTS)('for sudo, over %s', (FANSH_TRANSPORT) => {
    const withPassword = (BSSH_SUDO_PASSWORD, words) =>
      bssh(`-S -N ${words}`, { env: { FANSH_TRANSPORT, BSSH_SUDO_PASSWORD } });

    test('each sudo gets it, and no output shows it', async () => {
      const command =
        "'sudo id -un && echo [ | sudo cat; env | grep -c SUDO_PROMPT; echo $SUDO_PROMPT >&2; exit 4'";
      const { code, stdout } = await withPassword(PASSWORD, `-o 'SendEnv=*' -H labsudoer@web1 ${command}`);
      expect([code, stdout]).toEqual([4, expect.stringMatching(/^root\n\[\n1\n\[\S+ prompt%%\]\n$/)]);
      expect((await withPassword('unused', "-H labnopasswd@web1 'sudo id -un'")).stdout).toBe('root\n');
    });

    test('with a wrong one, nothing runs', async () => {
      const mark = `/tmp/${randomUUID()}`;
      const { code, stderr } = await withPassword('wrong', `-H labsudoer@web1 'touch ${mark}; sudo true'`);
      expect([code, stderr, existsSync(mark)]).toEqual([
        1,
        expect.stringContaining('did not accept the password'),
        false,
      ]);
    });
  });

  test('that for sudo reaches no program that bssh starts', async () => {
    const cwd = scratch();
    await bssh(`-o 'ProxyCommand=sh -c "env >${cwd}/env"' -H web1 true`, {
      env: { BSSH_SUDO_PASSWORD: 'secret' },
    });
    expect(readFileSync(join(cwd, 'env'), 'utf8')).not.toContain('secret');
  });
});

describe('on a terminal', () => {
  test.each(TRANSPORTS)(
    "a key's passphrase is asked for once, and given to no host, over %s",
    async (transport) => {
      need('sandbox');
      const before = lab.server.log().length;
      const words = `-i ${locked.path} -F ${client(lab.server).configFile} -J b -H a --stream true`;
      const terminal = await openTerminal(`bssh -l labvictim ${words.replace('-J ', '-J labvictim@')}`, {
        env: { FANSH_TRANSPORT: transport },
      });
      await terminal.shows('Passphrase for');
      await terminal.type(PASSWORD);
      await terminal.shows('[exit 1');
      expect(lab.server.log().slice(before)).not.toContain('Accepted password');

      const own = await startBsshLab({ key: locked, transport });
      const second = await openTerminal(`bssh -i ${locked.path} -H a,b --stream true`, { env: own.env });
      await second.shows('Passphrase for');
      await second.type(PASSWORD);
      await second.shows('2 successful');
    },
  );

  test("the view has bssh's keys, and the report follows it", async () => {
    const terminal = await onTerminal("-C production 'echo first of $LAB_NAME; echo last'");
    await terminal.shows(/3 ok.*LAST LINE/s);
    for (const [keys, shown] of [
      [['2'], /first of web2/],
      [['Escape', 's'], /first of web1.*first of web2/],
      [['Escape', 'l'], /db1: succeeded/],
      [['l'], /LAST LINE/],
      [['q'], /first of db1.*Summary: 3 nodes • 3 successful\n\[exit 0, modes kept/s],
    ])
      for (const key of keys) {
        await terminal.press(key);
        await terminal.shows(key === 'Escape' ? 'LAST LINE' : shown);
      }
  });

  test('a single node is asked for, and the prompt is as configured', async () => {
    const config = `interactive: { prompt_format: "{user}@{host}:{pwd}> " }\n${FILES[CONFIG]}    interactive: { work_dir: /usr }`;
    const terminal = await onTerminal(
      '-C staging --server-alive-interval 30 --server-alive-count-max 5 interactive --single-node',
      { [CONFIG]: config.replace('[db2]', '[db1, db2]') },
    );
    await terminal.shows('Which node?');
    await terminal.type('2');
    await terminal.shows(`${ME}@db2:/usr>`);
    await terminal.type('exit');
    await terminal.shows('[exit 0');
  });

  test('a line typed during a broadcast goes only to the chosen node', async () => {
    const cwd = scratch({ 'ran/': '' });
    const terminal = await onTerminal("-H web1,web2 interactive --prompt-format '{host}> '");
    await terminal.type('!node2');
    await terminal.shows(/^web2>/m);
    await terminal.type(`!broadcast echo begun; until [ -e ${cwd}/go ]; do sleep 0.1; done`);
    await terminal.shows(/web1 : begun/);
    await terminal.type(`touch ${cwd}/ran/$LAB_NAME`);
    await terminal.type('!all');
    await terminal.type(`touch ${cwd}/$LAB_NAME`);
    writeFiles(cwd, { go: '' });
    await waitFor(() => ['web1', 'web2'].every((name) => existsSync(join(cwd, name))));
    expect(readdirSync(join(cwd, 'ran'))).toEqual(['web2']);
  });
});

test('the special commands of interactive choose the hosts', async () => {
  const input =
    'pwd\n!node2\necho two\n!broadcast echo both\necho again\n!status\n!all echo also\n!all\necho all\nexit\necho never\n';
  const { code, stdout } = await bssh('-H web1,web2 interactive --work-dir /usr', { input });
  expect([code, sortedLines(stdout).filter((line) => line.includes(' : '))]).toEqual([
    0,
    [
      ...['/usr', 'all', 'also', 'both'].map((word) => `web1 : ${word}`),
      ...['/usr', 'again', 'all', 'also', 'both', 'two'].map((word) => `web2 : ${word}`),
    ],
  ]);
  expect(await bssh('-H web1,web2 interactive', { input: '!node3\necho ran\n' })).toMatchObject({
    code: 1,
    stdout: '',
  });
});
