import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runHere, runOursHere } from '../lab/in-process.js';
import { ADDRESSES, client, separateHomes, startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { bin, lines, SYSTEM_PATH, sortedLines } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { makeKey } from '../lab/sshd.js';
import { listen } from '../lab/tcp.js';

runOursHere();

const homes = scratch();
const remoteHome = (host) => join(homes, ADDRESSES[host]);
const FAIL_ON_B = 'case $HOME in *2) exit 3;; esac';
let lab;
beforeAll(async () => {
  lab = await startLab({ sshd: { config: separateHomes(homes) } });
});

/** For a command line that contacts no host. */
const NO_HOST = {
  run: (argv, { env, ...options }) => runHere(argv, { ...options, env: { ...lab.env, ...env } }),
};

async function massh(args, { files, to = lab, env, input } = {}) {
  const home = scratch({ 'bin/logger': '#!/bin/sh\nprintf "<%s>" "$@" >>"$HOME/syslog"\n', ...files });
  const result = await to.run(['massh', ...args], {
    cwd: home,
    input,
    env: { HOME: home, PATH: `${home}/bin:${bin('')}:${SYSTEM_PATH}`, ...env },
  });
  return { ...result, lines: sortedLines(result.stdout), files: readFiles(home) };
}

test('each host is Succeeded, Failed or Skipped, and the exit code is 0', async () => {
  const files = {
    '.massh': 'ALLFILES=$HOME/site\n',
    'site/hosts.down': 'c\nbücher.test\n',
    'massh/hosts.down': 'd # disk\naa\n',
  };
  const { code, lines } = await massh(['-r', 'a:b:c:d:a', '-c', FAIL_ON_B], { files });
  expect([code, lines]).toEqual([0, ['a : Succeeded', 'b : Failed', 'c : Skipped', 'd : Skipped']]);
});

test("-o prints each host's lines together, then its errors and its failure", async () => {
  const { stdout, stderr } = await massh(
    ['-f', 'list', '-o', '-c', `echo 1; sleep 0.3; printf 2; echo e >&2; ${FAIL_ON_B}`],
    { files: { list: '[a,b]\n' } },
  );
  const [a, b] = ['a : 1\na : 2\na : e\n', 'b : 1\nb : 2\nb : e\nb : Failed\n'];
  expect([a + b, b + a]).toContain(stdout);
  expect(stderr).toBe('');
});

test.each(TRANSPORTS)(
  "over %s, -s reports the script's own status, and leaves nothing behind",
  async (FANSH_TRANSPORT) => {
    const env = { FANSH_TRANSPORT };
    const files = { 'massh/script.check': `#!/bin/bash\necho "\${0##*/} $((1+1))"\n${FAIL_ON_B}\n` };
    const { lines, stderr } = await massh(['-r', 'a:b', '-o', '-s', 'check'], { files, env });
    expect([lines, stderr]).toEqual([['a : script.check 2', 'b : Failed', 'b : script.check 2'], '']);
    expect(readdirSync(remoteHome('b'))).toEqual([]);
  },
);

test('-p copies to the remote home, also a file kept as file.NAME', async () => {
  const files = { 'etc/motd': 'hello', 'massh/file.vimrc': 'set' };
  for (const name of ['etc/motd', 'vimrc'])
    expect((await massh(['-r', 'c', '-p', name], { files })).lines).toEqual(['c : Succeeded']);
  expect(readFiles(remoteHome('c'))).toEqual({ motd: 'hello', vimrc: 'set' });
});

test.runIf(has('sandbox'))('-s works with the login shells tcsh, fish and zsh', async () => {
  const targets = ['labfish@a', 'labtcsh@a', 'labzsh@a'];
  const { lines } = await massh(['-r', targets.join(':'), '-o', '-s', "it's!"], {
    files: { "it's!": 'echo ran\n' },
    to: await startLab(),
  });
  expect(lines).toEqual(targets.map((target) => `${target} : ran`));
});

test('-S and -F list hosts and save them, and -R makes a range', async () => {
  const succeeded = await massh(['-r', 'c:b:a', '-S', '-c', `true\n${FAIL_ON_B}`]);
  expect(succeeded.stdout).toBe('c\na\n');
  expect(succeeded.files['massh/hosts.results']).toMatch(
    /^# \d{4}-\d\d-\d\d \d\d:\d\d:\d\d massh -r c:b:a -S -c .*true case .*\nc\na\n$/,
  );
  const failed = await massh(['-r', 'results:b', '-F', '-R', '-c', 'false'], {
    files: { 'massh/hosts.results': succeeded.files['massh/hosts.results'] },
  });
  expect([failed.stdout, lines(failed.files['massh/hosts.results'])[1]]).toEqual(['c:a:b\n', 'c:a:b']);
});

test('-P 1, or PARA=1, runs one host at a time', async () => {
  const exclusive = (directory) => `mkdir ${directory}/lock && sleep 0.3 && rmdir ${directory}/lock`;
  for (const [flags, files] of [
    [['-P', '1'], { '.massh': 'PARA=9' }],
    [[], { '.massh': 'export PARA="1"' }],
  ]) {
    expect((await massh(['-r', 'a:b:c', '-S', ...flags, '-c', exclusive(scratch())], { files })).stdout).toBe(
      'a\nb\nc\n',
    );
  }
});

test('-t, or TIME, limits the time to connect, and -O reaches ssh', async () => {
  const { port } = await listen();
  for (const [flags, files] of [
    [['-t', '1', '-O', `-p ${port}`]],
    [['-O', `Port=${port}`], { '.massh': 'TIME=1' }],
  ]) {
    expect(await massh(['-r', '127.0.0.1', ...flags, '-c', 'true'], { files })).toMatchObject({
      lines: ['127.0.0.1 : Failed'],
      stderr: expect.stringContaining('timed out'),
    });
  }
});

test('defaults are data, never run', async () => {
  const { lines, files } = await massh(['-r', 'a', '-c', 'echo hi'], {
    files: { '.massh': 'touch ran\nX=$(touch ran)\nOUTP=yes; touch ran\n' },
  });
  expect([lines, files.ran]).toEqual([['a : hi'], undefined]);
  expect(
    await massh(['-r', 'a', '-c', 'true'], { files: { '.massh': '\nPARA=`nproc`' }, to: NO_HOST }),
  ).toMatchObject({
    code: 69,
    stderr: expect.stringContaining('.massh:2: PARA'),
  });
});

test.runIf(has('sandbox'))(
  "the site's defaults and groups are read, and the user's defaults win",
  async () => {
    const site = scratch({ 'etc/massh': 'OUTP=yes\nPARA=x\n', 'var/massh/hosts.pair': 'a\n' });
    const HOME = scratch({ '.massh': 'PARA=2\nWELOGIN=no\n' });
    // Node itself may be below /usr/local.
    const node = join(scratch({ node: '' }), 'node');
    const mounts = `mount --bind ${process.execPath} ${node} && mount --bind ${site} /usr/local`;
    const script = `${mounts} && exec ${node} ${bin('massh')} -r pair -c 'echo hi'`;
    expect((await lab.run(['unshare', '--mount', 'sh', '-c', script], { env: { HOME } })).stdout).toBe(
      'a : hi\n',
    );
  },
);

test('a run goes to syslog', async () => {
  expect((await massh(['-r', 'a', '-c', 'echo $(id)'])).files.syslog).toMatch(
    /^<-t><massh><--><USER=\S+ COMMAND=massh -r a -c echo \$\(id\)>$/,
  );
});

test('WELOGIN=no keeps a run from syslog, and an unknown name is warned of', async () => {
  const { files, stderr } = await massh(['-r', 'a', '-c', 'true'], {
    files: { '.massh': 'WELOGIN=no\nPARRA=1' },
  });
  expect([files.syslog, stderr]).toEqual([undefined, expect.stringMatching(/PARRA is not a setting.*PARA/)]);
});

test('a new host key is accepted, and a changed one is not', async () => {
  const fresh = client(lab.server, { key: lab.key, knownHosts: '' });
  expect((await massh(['-r', 'a', '-c', 'true'], { to: fresh })).lines).toEqual(['a : Succeeded']);
  expect(readFileSync(fresh.knownHostsFile, 'utf8')).toContain('ssh-ed25519');
  const changed = client(lab.server, { key: lab.key, knownHosts: `* ${makeKey().publicKey}\n` });
  expect(await massh(['-r', 'a', '-c', 'true'], { to: changed })).toMatchObject({
    lines: ['a : Failed'],
    stderr: expect.stringContaining('has changed'),
  });
});

test('-D names the transport and the status', async () => {
  expect((await massh(['-r', 'b', '-D', '-c', FAIL_ON_B])).stderr).toMatch(
    /^massh: b: transport native: .*\nmassh: b: exit code 3\n$/,
  );
});

test('-M asks for action, hosts, command and output type', async () => {
  expect((await massh(['-M'], { input: '9\n1\na:b\necho hi\n1\n' })).lines).toEqual(['a : hi', 'b : hi']);
  expect(await massh(['-M'], { input: '1\na\n', to: NO_HOST })).toMatchObject({ code: 69, stdout: '' });
});

test('choice 2 of the menu pushes a file, and only choice 3 runs it', async () => {
  const files = { job: '#!/bin/sh\necho ran\n' };
  expect((await massh(['-M'], { input: '2\nd\njob\n', files })).lines).toEqual(['d : Succeeded']);
  expect(readFiles(remoteHome('d'))).toEqual(files);
  expect((await massh(['-M'], { input: '3\nd\njob\n1\n', files })).lines).toEqual(['d : ran']);
});

test.each(['web', 'hosts.web'])('-f %s is found in the massh directories', async (name) => {
  const files = { 'massh/hosts.web': 'a\n' };
  expect((await massh(['-f', name, '-c', 'true'], { files })).lines).toEqual(['a : Succeeded']);
});

test('OPTS gives ssh options', async () => {
  for (const given of [{ env: { OPTS: '-p 1' } }, { files: { '.massh': "OPTS='-p 1'" } }])
    expect((await massh(['-r', 'a', '-c', 'true'], given)).stderr).toContain('port 1: Connection refused');
});

test('-h prints the options', async () => {
  expect(await massh(['-h'], { to: NO_HOST })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('-s SCRIPT'),
  });
});

test.each([
  '',
  '-r a',
  '-c true',
  '-r a -f x -c true',
  '-r a -c true -s x',
  '-r a -c true -S -F',
  '-r a -c true -R',
  '-r a -c ls extra',
  '-r a -P 0 -c true',
  '-Z',
  '-f missing -c true',
  '-r a -s missing',
  '-r a -p missing',
  '-r a:2222 -c true',
])('massh %s exits 69', async (line) => {
  expect(await massh(line.split(' ').filter(Boolean), { to: NO_HOST })).toMatchObject({
    code: 69,
    stdout: '',
  });
});

test.each(['-C b', '-i key1 key2', '-p'])(
  '-O %j is refused, since ssh would take another word for the host',
  async (flags) => {
    expect(await massh(['-r', 'a', '-O', flags, '-c', 'true'], { to: NO_HOST })).toMatchObject({
      code: 69,
      stdout: '',
    });
  },
);

test('a bad ssh option is named, and a terminal does not hold up a script', async () => {
  expect((await massh(['-r', 'a', '-O', 'bogus', '-c', 'true'])).stderr).toContain('bogus');
  expect((await massh(['-r', 'a', '-O', '-tt', '-s', 's'], { files: { s: 'true' } })).lines).toEqual([
    'a : Succeeded',
  ]);
});
