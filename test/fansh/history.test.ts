import { chmodSync, chownSync, cpSync, existsSync, readdirSync, statSync, truncateSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runHere, runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { has, need } from '../lab/needs.js';
import { bin, lines, ROOT, SYSTEM_PATH, withEtc } from '../lab/run.js';
import { readFiles, scratch, textSoFar, waitFor, writeFiles } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { blocks } from '../package/pages.js';
import { INVENTORY, N } from './helpers.js';

runOursHere();

const RUNS = '.local/state/fansh/runs';
const WEB = { [INVENTORY]: 'clusters: { web: { nodes: [a, b, c, d], vars: { secret: sesame } } }' };
let lab;
beforeAll(async () => {
  // ClusterShell is asked about each group first, and is slow to start.
  const nodeset = '#!/bin/sh\necho Unknown group source >&2; exit 1';
  const PATH = `${scratch({ nodeset })}:${bin('')}:${SYSTEM_PATH}`;
  lab = await startLab({ sshd: { config: 'PasswordAuthentication yes' }, env: { PATH } });
});

/** Each script is a login of its own. */
async function login(script, { files = WEB, cwd = scratch(files), env } = {}) {
  return Object.assign(await lab.shell(script, { cwd, env: { HOME: cwd, ...env } }), { cwd });
}
const here = (cwd, ...args) => runHere(['fansh', ...args], { cwd, env: { ...lab.env, HOME: cwd } });
const runsIn = async (cwd, ...flags) =>
  lines((await here(cwd, 'history', '--json', ...flags)).stdout).map((line) => JSON.parse(line));

describe('after a run with every outcome', () => {
  let first;
  beforeAll(async () => {
    const command = `${N} case $N in 12) echo other;; 13) exit 3;; *) echo {vars.secret};; esac`;
    first =
      await login(`SUDO_USER=ann fansh run --template --batch 3,1 --max-failures 0 a,d,b,c,a:1 '${command.replace('{vars.secret}', 'usual')}' >/dev/null
      fansh run --template @web '${command}' >/dev/null
      for each in last last:ok last:failed last:odd 'last!@last:ok' 'last:ok&@last:odd' last:failed,@web run:1:skipped
        do echo $(fansh hosts "@$each" | cat); done
      setsid -w fansh hosts @last; echo $?`);
  });

  test('each ending selects its hosts, in a pipe and in $(), and they combine', () => {
    expect(lines(first.stdout).slice(0, 8)).toEqual([
      'a b c d',
      'a b d',
      'c',
      'b c',
      'c',
      'b',
      'c a b d',
      'a:1',
    ]);
  });

  test('another session has no last run', () => {
    expect([lines(first.stdout)[8], first.stderr]).toEqual([
      '2',
      expect.stringContaining('no run is recorded for this login'),
    ]);
  });

  test('with no terminal, each batch that starts is logged', () => {
    expect(lines(first.stderr).slice(0, -1)).toEqual([
      'fansh: batch 1 of 3 starts: a,b,d',
      'fansh: batch 1 of 3 ended: 3 of 3 hosts succeeded',
      'fansh: batch 2 of 3 starts: c',
      'fansh: batch 2 of 3 ended: 0 of 1 host succeeded',
    ]);
  });

  test('the record is private, and has no output and no value', () => {
    const modeOf = (path) => statSync(join(first.cwd, path)).mode & 0o777;
    expect([`${RUNS}/..`, RUNS, `${RUNS}/2.jsonl`].map(modeOf)).toEqual([0o700, 0o700, 0o600]);
    expect(textSoFar(join(first.cwd, RUNS, '2.jsonl'))).not.toContain('sesame');
  });

  test('history tells who ran what where', async () => {
    const [run] = await runsIn(first.cwd);
    const { username } = userInfo();
    expect(run).toMatchObject({ id: 1, user: username, sudoUser: 'ann', finished: true, subcommand: 'run' });
    expect(run.hosts[3]).toEqual({
      host: 'c',
      login: `${username}@127.0.0.13:${lab.server.port}`,
      outcome: 'failed',
      exitCode: 3,
      signal: null,
      digest: expect.stringMatching(/^\w{32}$/),
    });
    expect((await here(first.cwd, 'history')).stdout).toMatch(
      /^1 .* ann as \S+ +a,a:1,b,c,d +3 ok, 1 failed, 1 skipped +set/m,
    );
    expect(lines((await here(first.cwd, 'history', '1')).stdout).slice(2)).toEqual([
      '  succeeded: a,b,d (3)',
      '  failed, exit code 3: c (1)',
      '  skipped: a:1 (1)',
      '  odd output: b,c (2)',
    ]);
  });

  test.each([
    [
      ['--since', '1h'],
      [1, 2],
    ],
    [
      ['--since', '2001-02-03 04:05'],
      [1, 2],
    ],
    [['--since', '2999-01-01'], []],
    [['--host', 'A:1'], [1]],
    [
      ['--host', '127.0.0.1[3-4]'],
      [1, 2],
    ],
    [['--host', 'e*'], []],
  ])('history %j lists %j', async (flags, ids) => {
    expect((await runsIn(first.cwd, ...flags)).map(({ id }) => id)).toEqual(ids);
  });

  test.each(['@run:2:skipped,@run:2', '@run:2,@run:2:skipped!other'])(
    'in %s, an empty ending adds nothing',
    async (targets) => {
      const whole = await here(first.cwd, 'hosts', '@run:2');
      expect(await here(first.cwd, 'hosts', targets)).toMatchObject({ code: 0, stdout: whole.stdout });
    },
  );

  test.each([
    ['hosts @run:2:skipped', 'has no host in run 2'],
    ['hosts @run:2:skipped,@run:2:unknown', 'has no host in run 2'],
    ['run @web!@run:2:unknown true', 'has no host in run 2'],
    ['hosts @run:3', 'there is no run "3"'],
    ['hosts @run:../2', 'there is no run'],
    ['hosts @run:2:bad', 'not ":bad"'],
    ['history 9', 'there is no run "9"'],
    ['history --since 2026-02-31', '--since needs'],
    ['history --host @web', '--host needs'],
  ])('fansh %s exits 2', async (line, message) => {
    expect(await here(first.cwd, ...line.split(' '))).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });
});

test("the manual's first example", async () => {
  const cwd = scratch({
    ...WEB,
    'bin/uname': `#!/bin/sh\n${N} [ $N = 13 ] && echo 6.1.0-37 || echo 6.1.0-38\n`,
  });
  const own = await startLab({
    sshd: { config: `ForceCommand PATH=${cwd}/bin:$PATH sh -c "$SSH_ORIGINAL_COMMAND"` },
  });
  const { code, stdout } = await own.shell(`set -e; ${blocks('docs/history.md', 'sh')[0]}`, {
    cwd,
    env: { HOME: cwd },
  });
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/── c \(1\) ──\n.*load average.*\n\n1 of 1 host succeeded\n$/),
  ]);
});

test('a host keeps its flags through later runs, and its variables come from its table', async () => {
  const files = {
    'sub/hosts.csv': '# format: table\nhost,rack\na,r1\nb,r2\n',
    'sub/other': `Include ${lab.configFile}\n`,
  };
  const { stdout, stderr } = await login(
    `cd sub; fansh run --dry-run --json -F other -J c -l nobody-here -p 9 ^hosts.csv x >../before
    fansh ping -F other -J c -l nobody-here -p 9 --ssh-option StrictHostKeyChecking=no ^hosts.csv >/dev/null
    cd ..; unset FANSH_SSH_CONFIG; fansh ping @last:failed >/dev/null
    fansh run --dry-run --json @last x | diff before - >&2; fansh run --dry-run --json --template -l ann @last,a '{vars.rack}'
    grep -r Strict ${RUNS} >&2`,
    { files },
  );
  expect(stderr).toBe('');
  expect(lines(stdout).map((line) => JSON.parse(line))).toMatchObject([
    { host: 'a', address: 'ann@127.0.0.11:9', via: 'c', action: 'r1' },
    { host: 'b', action: 'r2' },
  ]);
});

test.runIf(has('sandbox'))(
  'a password is found again, and never sent to a login that has changed',
  async () => {
    const listing = (address) =>
      JSON.stringify({
        all: { hosts: ['db'] },
        _meta: {
          hostvars: { db: { ansible_host: address, ansible_user: 'labbash', ansible_password: 'lab pass' } },
        },
      });
    const run = 'fansh run --json --ssh-option PubkeyAuthentication=no';
    const { stdout, stderr, cwd } = await login(
      `${run} --inventory listing @all true; ${run} @last true; cp moved listing; ${run} @last true`,
      { files: { listing: listing('127.0.0.11'), moved: listing('127.0.0.12') } },
    );
    expect(lines(stdout).map((line) => JSON.parse(line).outcome)).toEqual([
      'succeeded',
      'succeeded',
      'unreachable',
    ]);
    expect(stderr).toContain('db: the inventory has another login by now');
    expect(JSON.stringify(readFiles(join(cwd, RUNS)))).not.toContain('lab pass');
  },
);

test('a killed run is unfinished, and its hosts are unknown and not failed', async () => {
  const cwd = scratch();
  const command = `${N} [ $N = 11 ] || { touch ${cwd}/begun; until [ -e ${cwd}/over ]; do sleep 0.1; done; }`;
  const session = lab.start(['fansh', 'run', '--parallel', '1', 'a,b,c', command], { env: { HOME: cwd } });
  await waitFor(() => existsSync(join(cwd, 'begun')));
  await session.stop();
  writeFiles(cwd, { over: '' });
  expect((await here(cwd, 'history')).stdout).toContain('unfinished');
  expect((await here(cwd, 'hosts', '@run:1:unknown')).stdout).toBe('b\nc\n');
  expect((await here(cwd, 'hosts', '@run:1:failed')).code).toBe(2);
});

test('runs at the same moment, of each subcommand, all have a record; others have none', async () => {
  const library = `node -e 'require("${ROOT}dist/index.cjs").run("a", "true")'`;
  const { cwd } = await login(`mkdir to; touch f
    fansh run a true & fansh ping a & fansh copy a f $PWD/to & fansh fetch a $PWD/f got &
    fansh run --no-history a true; fansh run --dry-run a true; fansh copy a missing .; pdsh -w a true; ${library}
    echo 'history: false' >off; FANSH_CONFIG=off fansh ping a; wait`);
  expect((await runsIn(cwd)).map(({ subcommand }) => subcommand).sort()).toEqual([
    'copy',
    'fetch',
    'ping',
    'run',
  ]);
});

test('a record that cannot be written costs a warning, and an account with no home gets none', async () => {
  const result = await login(
    'touch f; XDG_STATE_HOME=$PWD/f fansh run a true && HOME=$PWD/none fansh run a true',
  );
  expect([result.code, lines(result.stderr), existsSync(join(result.cwd, 'none'))]).toEqual([
    0,
    [expect.stringMatching(/this run is not recorded.*Not a directory/)],
    false,
  ]);
});

describe.runIf(has('sandbox', 'sudo'))('as root', () => {
  test('a session that sudo starts belongs to the login that ran sudo', async () => {
    const cwd = scratch();
    const sudo = `sudo env HOME=${cwd} FANSH_SSH_CONFIG=${lab.configFile} ${process.execPath} ${bin('fansh')}`;
    const script = `${sudo} ping --json a >/dev/null; ${sudo} hosts @last; sudo ps -o sid= -p $$ >/dev/null; su -c '${sudo} hosts @last'`;
    writeFiles(cwd, { script });
    const argv = withEtc({ 'sudoers.d/pty': 'Defaults use_pty\n' }, ['bash', `${cwd}/script`]);
    const terminal = await openTerminal(argv.map((word) => `'${word}'`).join(' '));
    expect(await terminal.shows('[exit')).toMatch(/^a\na\n/);
  });

  test("another user's home is left alone, and their records are not trusted", async () => {
    const cwd = scratch();
    chownSync(cwd, 61000, 61000);
    expect((await login('fansh ping a', { cwd })).stderr).toContain('belongs to another user');
    expect(readdirSync(cwd)).toEqual([]);
    cpSync(join(ROOT, 'test/release/runs-1'), join(cwd, RUNS), { recursive: true });
    chmodSync(join(cwd, RUNS), 0o777);
    expect((await here(cwd, 'hosts', '@run:1')).stderr).toContain('can be written by other users');
    chownSync(join(cwd, RUNS), 61000, 61000);
    expect((await here(cwd, 'hosts', '@run:1')).stderr).toContain('belongs to another user');
  });

  test("the site's inventory is read only where the user has none", async () => {
    const naming = (host) => `clusters: { g: { nodes: [${host}] } }\n`;
    const cwd = scratch({ [INVENTORY]: naming('own'), named: naming('named'), site: naming('site') });
    const script = `mkdir -p /etc/fansh; cp site /etc/fansh/config.yaml
      fansh hosts @g; FANSH_CONFIG=named fansh hosts @g; HOME=/nonexistent fansh hosts @g; FANSH_CONFIG=gone fansh hosts @g`;
    expect(
      await lab.run(withEtc({ motd: '' }, ['sh', '-c', script]), { cwd, env: { HOME: cwd } }),
    ).toMatchObject({
      stdout: 'own\nnamed\nsite\n',
      stderr: expect.stringContaining('gone: No such file'),
    });
  });
});

test("a user's own group or ClusterShell source of the same name wins", async () => {
  need('clustershell');
  const files = {
    [INVENTORY]: 'clusters: { last: { nodes: [mine] } }',
    '.config/clustershell/groups.conf': '[Main]\ndefault: run\n[run]\nmap: echo theirs\n',
  };
  const env = { PATH: `${bin('')}:${SYSTEM_PATH}` };
  expect((await login('fansh ping a >/dev/null; fansh hosts @last,@run:1', { files, env })).stdout).toBe(
    'mine\ntheirs\n',
  );
});

test('where no output is the most common, no host is guessed to be odd', async () => {
  expect(await login(`fansh run a,b '${N} echo $N' >/dev/null; fansh run @last:odd true`)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no output of run 1 is the most common'),
  });
});

test('a damaged record, or one of a later format, hides no other', async () => {
  const later = '{"format":2,"session":"x"}\n';
  const good = textSoFar(join(ROOT, 'test/release/runs-1/1.jsonl'));
  const texts = ['{"format":1,"hosts":7}\n', later, '', good];
  const cwd = scratch(Object.fromEntries(texts.map((text, at) => [`${RUNS}/${at + 1}.jsonl`, text])));
  const { code, stdout, stderr } = await here(cwd, 'history', '--json');
  expect([code, JSON.parse(stdout).id, lines(stderr)]).toEqual([
    0,
    4,
    [
      'fansh: the record of run 1 is damaged',
      'fansh: the record of run 2 has format 2, which needs a later fansh',
    ],
  ]);
});

test('the oldest records make room, by their number and by their size', async () => {
  const names = Array.from({ length: 10_000 }, (_, at) => `${RUNS}/${at + 48}.jsonl`);
  const cwd = scratch(Object.fromEntries(names.map((name) => [name, ''])));
  truncateSync(join(cwd, RUNS, '100.jsonl'), 128 * 2 ** 20);
  const oldest = () => Math.min(...readdirSync(join(cwd, RUNS)).map((name) => Number.parseInt(name, 10)));
  await login('fansh ping a', { cwd });
  expect(oldest()).toBe(101);
  for (let id = 48; id <= 100; id++) writeFiles(cwd, { [`${RUNS}/${id}.jsonl`]: '' });
  await login('fansh ping a', { cwd });
  expect([oldest(), readdirSync(join(cwd, RUNS)).length]).toEqual([50, 10_000]);
});

test("--oneline aligns each host's answer, in the targets' order", async () => {
  const command = `${N} case $N in 11) printf 'one\\n\\033[2Jtwo\\n';; 12) echo bad >&2; exit 3;; 13) yes x | head -c 5000;; esac`;
  const { stdout, stderr } = await lab.run(['fansh', 'run', '--oneline', 'b,127.0.0.11,d,c', command]);
  expect(lines(stdout)).toEqual([
    'b           bad  (exit code 3)',
    '127.0.0.11  one | two',
    'd',
    `c           ${Array(2048).fill('x').join(' | ')}…`,
  ]);
  expect(stderr).toMatch(/^3 of 4 hosts succeeded/);
});

test('a terminal names the last hosts under way, and then the targets for the next run', async () => {
  const cwd = scratch();
  const command = `${N} [ $N != 13 ] || { until [ -e ${cwd}/go ]; do sleep 0.1; done; exit 1; }`;
  const terminal = await openTerminal(`fansh run a,b,c '${command}'`, { env: { ...lab.env, HOME: cwd } });
  await terminal.shows('1 running (c)');
  writeFiles(cwd, { go: '' });
  await terminal.shows('Targets for the next run: @last:failed (1)');
});
