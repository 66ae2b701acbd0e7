// Each case is put to sshd and to fansh-server, and both must give the expected answer.
import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  chownSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { MESSAGE } from '../../src/ssh/messages.js';
import { message } from '../../src/ssh/wire.js';
import { has, need } from '../lab/needs.js';
import { installedCopy, lines, must, run, withEtc } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { startServerLab, startSshdLab } from '../lab/server.js';
import { makeKey } from '../lab/sshd.js';
import { loggedIn } from './raw-client.js';
import { ATTRIBUTES, answersOver, EXCLUSIVE, open, PUT, READ, request } from './requests.js';

const ME = userInfo().username;

/** Resolves to sshd's lab and ours. */
function startBoth({ users, settings, ...shared } = {}) {
  const key = makeKey();
  return Promise.all([startSshdLab({ key, ...shared }), startServerLab({ key, users, settings, ...shared })]);
}

async function expectOfBoth(labs, ask, expected) {
  const [sshd, ours] = await Promise.all(labs.map(ask));
  expect({ sshd, ours }).toEqual({ sshd: expected, ours: expected });
}

let labs;
beforeAll(async () => {
  labs = await startBoth();
});

/** The two labs, with these options before the key until the test ends. */
function withKeyOptions(options) {
  for (const { server } of labs) server.authorize(options);
  onTestFinished(() => {
    for (const { server } of labs) server.authorize('');
  });
  return labs;
}

describe('paths', () => {
  const PATHS = [
    'file',
    'file/',
    'file/.',
    'file/..',
    'dir',
    'dir/',
    'dir/.',
    'to-dir',
    'to-dir/',
    'to-file/',
    'slashed',
    'dangling',
    'dangling/',
    'new',
    'new/',
    'new/.',
    'caf\xe9',
  ];
  const OPERATIONS = {
    stat: (path) => request('STAT', path),
    lstat: (path) => request('LSTAT', path),
    list: (path) => request('OPENDIR', path),
    readlink: (path) => request('READLINK', path),
    put: (path) => open(path, PUT),
    create: (path) => open(path, PUT | EXCLUSIVE),
    rm: (path) => request('REMOVE', path),
    mkdir: (path) => request('MKDIR', path, 0),
    rmdir: (path) => request('RMDIR', path),
    chmod: (path) => request('SETSTAT', path, ...ATTRIBUTES.mode(0o1750)),
    'rename from': (path, at) => request('posix-rename@openssh.com', path, at('other')),
    'rename a file to': (path, at) => request('posix-rename@openssh.com', at('r'), path),
    'rename a directory to': (path, at) => request('posix-rename@openssh.com', at('dir2'), path),
    'link to': (path, at) => request('hardlink@openssh.com', at('r'), path),
    'link from': (path, at) => request('hardlink@openssh.com', path, at('other')),
    symlink: (path) => request('SYMLINK', 'target', path),
  };
  const LINKS = { 'to-dir': 'dir', 'to-file': 'file', slashed: 'file/', dangling: 'none' };

  test('slashes, dots and links mean what they do to sshd, for every request', async () => {
    const cases = Object.keys(OPERATIONS).flatMap((name) => PATHS.map((path) => [name, path]));
    const outcomes = labs.map(async (lab) => {
      const files = cases.flatMap((_, at) =>
        ['file', 'r', 'dir/', 'dir2/'].map((name) => [`${at}/${name}`, 'x']),
      );
      const top = scratch(Object.fromEntries(files));
      const requests = cases.map(([name, path], at) => {
        for (const [link, target] of Object.entries(LINKS)) symlinkSync(target, `${top}/${at}/${link}`);
        const within = (each) => Buffer.from(`${top}/${at}/${each}`, 'latin1');
        return OPERATIONS[name](within(path), within);
      });
      // Two errors apply to this one, and either will do.
      const replies = (await answersOver(lab, requests)).with(
        cases.findIndex((each) => `${each}` === 'put,slashed'),
        '',
      );
      const tree = lines(
        await must(['find', '.', '-mindepth', '1', '-printf', '%p %M %s\n'], { cwd: top }),
      ).sort();
      const trees = cases.map(() => []);
      for (const line of tree) trees[Number.parseInt(line.slice(2), 10)]?.push(line);
      return cases.map((each, at) => `${each.join(' ')}: ${replies[at]} ${trees[at]}`);
    });
    const [sshd, ours] = await Promise.all(outcomes);
    expect([ours, sshd.filter((line) => line.includes(': OK ')).length > 30]).toEqual([sshd, true]);
  });

  test('an empty path is nothing, except to realpath', () =>
    expectOfBoth(
      labs,
      (lab) => answersOver(lab, [request('STAT', ''), request('RMDIR', ''), request('REALPATH', '')]),
      ['NO_SUCH_FILE', 'NO_SUCH_FILE', userInfo().homedir],
    ));

  test("sftp lists through a link, names owners, and sets a directory's special bits", () =>
    expectOfBoth(
      labs,
      async (lab) => {
        const top = scratch({ 'dir/sub/': '' });
        symlinkSync('dir', join(top, 'link'));
        const { stdout } = await lab.sftp([`cd ${top}`, 'chmod 3775 dir/sub', 'ls -l link/']);
        return /^(d\S+) +\S+ (\S+) .*sub$/m.exec(stdout)?.slice(1);
      },
      ['drwxrwsr-t', ME],
    ));

  test.each(['-O', '-s'])(
    'scp %s onto the same file keeps it, and over a longer file leaves no tail',
    (protocol) =>
      expectOfBoth(
        labs,
        async (lab) => {
          const data = randomBytes(3_000_000);
          const cwd = scratch({ f: data, short: 'new', long: 'the old text' });
          await lab.scp([protocol, 'f', `s:${cwd}/f`], { cwd });
          await lab.scp([protocol, 'short', `s:${cwd}/long`], { cwd });
          return [readFileSync(join(cwd, 'f')).equals(data), readFiles(cwd).long];
        },
        [true, 'new'],
      ),
  );

  test('scp -O takes a name that is not UTF-8, and one with the byte 0xa0', () =>
    expectOfBoth(
      labs,
      async (lab) => {
        const cwd = scratch({ f: 'text', 'to/': '' });
        const copy = `scp -O -F ${lab.configFile}`;
        await lab.shell(
          `for n in $'\\xe9' voilà; do ${copy} f s:${cwd}/to/$n; done; ${copy} s:${cwd}/to/$'\\xe9' back`,
          { cwd },
        );
        return [readdirSync(join(cwd, 'to'), 'latin1').sort(), existsSync(join(cwd, 'back'))];
      },
      [['voil\xc3\xa0', '\xe9'], true],
    ));

  test('a large directory is listed whole', async () => {
    const top = scratch({ f: '' });
    for (let at = 0; at < 1000; at++) linkSync(join(top, 'f'), join(top, `${at}`));
    await expectOfBoth(labs, async (lab) => lines((await lab.sftp([`ls -1 ${top}`])).stdout).length, 1002);
  });
});

test.runIf(has('sandbox'))(
  'a file system that gives no types with its names, as NFS may, is listed',
  async () => {
    need('loop devices');
    const top = scratch({ 'files/café': '', 'mounted/': '' });
    await must(['mke2fs', '-q', '-O', '^filetype', '-d', 'files', 'image', '1M'], { cwd: top });
    const mount = `mount -o loop,ro ${top}/image ${top}/mounted && exec "$@"`;
    await expectOfBoth(
      await startBoth({ wrap: (argv) => ['unshare', '--mount', 'sh', '-c', mount, 'sh', ...argv] }),
      async (lab) => lines((await lab.sftp([`cd ${top}/mounted`, 'ls -1'])).stdout).slice(2),
      ['café', 'lost+found'],
    );
  },
);

describe('commands', () => {
  async function exec({ server }, command) {
    const channel = await (await loggedIn(server, server.key)).session();
    channel.tell('exec', Buffer.from(command, 'latin1'));
    return channel;
  }
  const resultOf = async (lab, command) => (await exec(lab, command)).result();

  test('a command may end in a zero byte, and hold any other', async () => {
    const bytes = String.fromCharCode(...Array.from({ length: 255 }, (_, at) => at + 1)).replace("'", '');
    await expectOfBoth(labs, (lab) => resultOf(lab, 'echo ran\0'), { exit: 0, stdout: 'ran\n', stderr: '' });
    await expectOfBoth(
      labs,
      async (lab) => (await resultOf(lab, `cat <<'END'\n${bytes}\\0101\nEND\n`)).stdout,
      `${bytes}\\0101\n`,
    );
  });

  test('rsync copies a name in Latin-1, and the audit has its bytes', async () => {
    need('rsync');
    await expectOfBoth(
      labs,
      async (lab) => {
        const cwd = scratch({ f: 'text' });
        await lab.shell(`rsync -e 'ssh -F ${lab.configFile}' f s:${cwd}/$'caf\\xe9'`, { cwd });
        return readdirSync(cwd, 'latin1');
      },
      ['caf\xe9', 'f'],
    );
    await waitFor(() => labs[1].server.events().some(({ details }) => details?.endsWith('caf\\xe9')));
  });

  test('a command that closes its output ends the stream, goes on, and has its status', () =>
    expectOfBoth(
      labs,
      async (lab) => {
        const go = join(scratch(), 'go');
        const command = `echo last; exec >&- 2>&-; until [ -e ${go} ]; do sleep 0.05; done; exit 3`;
        const { done, stderr } = lab.startSsh(['-vv', 's', command]);
        await waitFor(() => stderr().includes('rcvd eof'));
        writeFileSync(go, '');
        const { code, stdout } = await done;
        return [code, stdout];
      },
      [3, 'last\n'],
    ));

  test('a client that closes the channel after that still gets the status', () =>
    expectOfBoth(
      labs,
      async ({ server }) => {
        const go = join(scratch(), 'go');
        const client = await loggedIn(server, server.key);
        const channel = await client.session();
        channel.tell('exec', `exec >&- 2>&-; until [ -e ${go} ]; do sleep 0.05; done; exit 3`);
        await client.next(MESSAGE.CHANNEL_EOF);
        client.send(
          message(MESSAGE.CHANNEL_CLOSE, channel.id),
          message(MESSAGE.GLOBAL_REQUEST, 'ping', true),
        );
        await client.next(MESSAGE.REQUEST_FAILURE);
        writeFileSync(go, '');
        return (await channel.result()).exit;
      },
      3,
    ));

  test('a client that says it can take no more output ends `yes`', () =>
    expectOfBoth(
      labs,
      async (lab) => {
        const channel = await exec(lab, 'exec yes');
        channel.tell('eow@openssh.com');
        return (await channel.result()).exit;
      },
      'PIPE',
    ));
});

describe('internal-sftp as a forced command', () => {
  test('-R changes nothing, -d is where it starts, and no command runs', async () => {
    const top = scratch({ [`${ME}/f`]: 'text', [`${ME}/d/`]: '' });
    const forced = withKeyOptions(`command="internal-sftp -R -l INFO -d ${top}/%u"`);
    const changes = [
      open('f', PUT),
      open('new', PUT),
      request('REMOVE', 'f'),
      request('RENAME', 'f', 'g'),
      request('MKDIR', 'e', 0),
      request('RMDIR', 'd'),
      request('SYMLINK', 'f', 'g'),
      request('hardlink@openssh.com', 'f', 'g'),
      request('SETSTAT', 'f', ...ATTRIBUTES.size(0)),
    ];
    await expectOfBoth(
      forced,
      (lab) => answersOver(lab, [request('REALPATH', '.'), open('f', READ), ...changes]),
      [`${top}/${ME}`, 'HANDLE', ...changes.map(() => 'PERMISSION_DENIED')],
    );
    await expectOfBoth(
      forced,
      async (lab) => {
        const { code, stdout, stderr } = await lab.ssh(['s', 'true']);
        return [code !== 0, /sftp connections only/i.test(stdout + stderr)];
      },
      [true, true],
    );
  });

  test('-u is the umask', async () =>
    expectOfBoth(
      withKeyOptions('command="internal-sftp -u 027"'),
      async (lab) => {
        const file = join(scratch(), 'f');
        await answersOver(lab, [open(file, PUT)]);
        return statSync(file).mode & 0o777;
      },
      0o640,
    ));
});

test('a client with no algorithm in common is logged, with its address and its offer', async () => {
  const offers = [
    'KexAlgorithms=diffie-hellman-group1-sha1',
    'HostKeyAlgorithms=rsa-sha2-256',
    'Ciphers=3des-cbc',
  ];
  for (const offer of offers)
    await expectOfBoth(
      labs,
      async ({ ssh, server }) => {
        const { stderr } = await ssh([`-o${offer}`, 's', 'true']);
        const line = RegExp(`127\\.0\\.0\\.1 .* offers?:? ${offer.split('=')[1]}`);
        await waitFor(() => line.test((server.log ?? server.stderr)()));
        return stderr.includes('Their offer');
      },
      true,
    );
});

describe.runIf(has('sandbox'))('accounts', () => {
  const SHELLS = { git: '/usr/bin/git-shell', rbash: '/bin/rbash', menu: undefined, ann: '/bin/dash' };
  let homes;
  let accounts;
  let wrap;
  beforeAll(async () => {
    homes = scratch({
      program: '#!/bin/sh\necho "menu $#"\n',
      ...Object.fromEntries(Object.keys(SHELLS).map((name) => [`${name}/`, ''])),
    });
    const rows = Object.entries(SHELLS).map(([name, shell = `${homes}/program`], at) => {
      chownSync(join(homes, name), 62000 + at, 62000);
      return `${name}:*:${62000 + at}:62000::${homes}/${name}:${shell}\n`;
    });
    const etc = {
      passwd: readFileSync('/etc/passwd', 'utf8') + rows.join(''),
      shells: '/bin/rbash\n/usr/bin/git-shell\n/bin/dash\n/bin/bash\n',
    };
    wrap = (argv) => withEtc(etc, argv);
    accounts = await startBoth({ wrap, users: ['root', ...Object.keys(SHELLS)] });
  });
  const outputOf =
    (user, ...command) =>
    async (lab) =>
      (await lab.ssh(['-T', '-l', user, 's', ...command])).stdout;

  test('an account has its own shell, and a restricted one holds', async () => {
    need('git');
    await must(['git', 'init', '-q', '--bare', 'git/repository'], { cwd: homes });
    await must(['chown', '-R', '62000', 'git'], { cwd: homes });
    await expectOfBoth(
      accounts,
      outputOf('ann', 'echo $0 $SHELL'),
      expect.stringMatching(/dash \/bin\/dash\n/),
    );
    await expectOfBoth(accounts, outputOf('git', 'echo ran'), '');
    await expectOfBoth(
      accounts,
      outputOf('git', "git-upload-pack 'repository'"),
      expect.stringMatching(/0000$/),
    );
    await expectOfBoth(accounts, outputOf('rbash', 'cd / || echo held'), 'held\n');
    await expectOfBoth(accounts, outputOf('menu'), 'menu 0\n');
  });

  test('a restricted account transfers no files', () =>
    expectOfBoth(
      accounts,
      async (lab) => {
        const cwd = scratch({ planted: '' });
        for (const protocol of ['-O', '-s']) await lab.scp([protocol, 'planted', 'git@s:'], { cwd });
        return existsSync(join(homes, 'git/planted'));
      },
      false,
    ));

  test("the user's entry comes before a restricted shell, and that before shell.default", async () => {
    const users = [
      { name: 'git', shell: '/bin/dash' },
      { name: 'virtual', run_as: 'rbash' },
    ];
    const settings = { auth: { password: { users } }, sftp: { root: homes } };
    const lab = await startServerLab({ wrap, users: ['virtual', ...Object.keys(SHELLS)], settings });
    const shells = () =>
      Promise.all(
        ['git', 'rbash', 'menu', 'ann', 'virtual'].map((user) => outputOf(user, 'echo $SHELL')(lab)),
      );
    expect((await shells()).join('')).toBe('/bin/dash\n/bin/rbash\nmenu 2\n/bin/dash\n/bin/sh\n');
    await lab.server.reload({ ...settings, shell: { default: '/bin/bash' } });
    expect((await shells()).join('')).toBe('/bin/dash\n/bin/rbash\nmenu 2\n/bin/bash\n/bin/bash\n');
    const homesOf = ['~', '~ann', '~root', '~nobody-at-all'].map((path) =>
      request('expand-path@openssh.com', path),
    );
    const names = request('users-groups-by-id@openssh.com', '', '');
    expect(await answersOver(lab, [...homesOf, names], '-l', 'rbash')).toEqual([
      '/rbash',
      '/ann',
      'NO_SUCH_FILE',
      'NO_SUCH_FILE',
      'UNSUPPORTED',
    ]);
  });

  test.each(['-O', '-s'])("scp %s knows another user's home", (protocol) =>
    expectOfBoth(
      accounts,
      async (lab) => {
        const cwd = scratch({ f: 'text' });
        const name = `${lab.server.port}${protocol}`;
        await lab.scp([protocol, 'f', `s:~ann/${name}`], { cwd });
        await lab.scp([protocol, `s:~ann/${name}`, 'back'], { cwd });
        return [readFiles(join(homes, 'ann'))[name], readFiles(cwd).back];
      },
      ['text', 'text'],
    ),
  );

  test('with /etc/nologin only root logs in, and the others are told why', () =>
    expectOfBoth(
      accounts,
      async (lab) => {
        writeFileSync(`/proc/${lab.server.pid ?? lab.server.child.pid}/root/etc/nologin`, 'Back at noon\n');
        const { stdout, stderr } = await lab.ssh(['-l', 'ann', 's', 'echo in']);
        return [stdout, stderr.includes('Back at noon'), await outputOf('root', 'echo in')(lab)];
      },
      ['', true, 'in\n'],
    ));

  test("a host key of mode 0644 is taken from another account, and not from the server's own", async () => {
    const key = makeKey().path;
    chmodSync(key, 0o644);
    const commands = [
      ['/usr/sbin/sshd', '-t', '-f', '/dev/null', '-h', key],
      [`${await installedCopy()}/fansh-server`, 'check-config', '-k', key],
    ];
    const takenBy = (uid) => async (argv) => (await run(argv, { cwd: '/', uid, gid: uid })).code === 0;
    await expectOfBoth(commands, takenBy(61009), true);
    await expectOfBoth(commands, takenBy(0), false);
  });
});

test.each([
  ['a comment with a CR in it', '# retired:\r', ''],
  ['a comment with U+2028 in it', '# retired:\u2028', ''],
  ['a no-break space before the key', '\u00a0', ''],
  ['a byte-order mark', '\ufeff', ''],
  ['a command with a no-break space', 'command="echo a\u00a0b\u200c"', 'a\u00a0b\u200c\n'],
  ['a line that ends in CR and LF before the key', '# note\r\n\t', 'own\n'],
])('authorized_keys with %s', async (_, options, stdout) => {
  await expectOfBoth(
    withKeyOptions(options),
    async (lab) => (await lab.ssh(['s', 'echo own'])).stdout,
    stdout,
  );
});
