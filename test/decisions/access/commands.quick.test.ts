// What a session's request starts, with which shell and variables, and what it refuses.
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { parseInternalSftp, parseUmask } from '../../../src/server/files/internal-sftp.js';
import { parseHeader } from '../../../src/server/files/scp-header.js';
import { parseScp, withoutEscapes } from '../../../src/server/files/scp-request.js';
import { shellFor } from '../../../src/server/login/shells.js';
import { safeTerminalType, takesVariable } from '../../../src/server/work/client-variables.js';
import { planWork } from '../../../src/server/work/plan.js';

const system = vi.hoisted(() => ({}));

// /bin is a link to /usr/bin, and no other directory is there.
vi.mock('node:fs', () => ({
  readFileSync(path, encoding) {
    if (path !== '/etc/shells' || system.shells === undefined) throw new Error('no such file');
    return encoding ? system.shells : Buffer.from(system.shells);
  },
  realpathSync(path) {
    if (path !== '/bin' && path !== '/usr/bin') throw new Error('no such file');
    return '/usr/bin';
  },
}));

beforeEach(() => {
  system.shells = '# /opt/old\n/bin/bash\n/bin/rbash\n/usr/bin/git-shell\n/opt/zsh\n/bin/rbash2\n';
});

const identityWith = (shell, own) => ({
  name: 'ann',
  account: { name: 'account', uid: 10, home: '/home/ann', shell },
  isOwnAccount: true,
  ...own,
});

describe('shells', () => {
  const full = (path) => ({ path, isRestricted: false, loginFlags: ['-l'] });
  const program = (path) => ({ path, isRestricted: true, loginFlags: [] });

  test.each([
    ['/bin/bash', {}, undefined, full('/bin/bash')],
    ['/bin/bash', {}, '/default', full('/default')],
    ['/usr/bin/bash', {}, undefined, full('/usr/bin/bash')],
    ['/bin/sh', {}, undefined, full('/bin/sh')],
    ['/opt/zsh', {}, undefined, full('/opt/zsh')],
    ['/bin/rbash2', {}, undefined, full('/bin/rbash2')],
    ['/bin/rbash', {}, '/default', { ...full('/bin/rbash'), isRestricted: true }],
    ['/usr/bin/git-shell', {}, '/default', program('/usr/bin/git-shell')],
    ['/opt/old', {}, '/default', program('/opt/old')],
    ['/home/zsh', {}, undefined, program('/home/zsh')],
    ['/sbin/nologin', {}, '/default', undefined],
    ['/sbin/nologin', { settings: {} }, undefined, undefined],
    ['/bin/rbash', { settings: { shell: '/own' } }, '/default', full('/own')],
    ['/bin/rbash', { isOwnAccount: false }, '/default', full('/default')],
    ['/sbin/nologin', { isOwnAccount: false }, undefined, full('/bin/sh')],
  ])('an account with %s, %j and the default %s has %j', (shell, own, usual, expected) =>
    expect(shellFor(identityWith(shell, own), usual)).toEqual(expected),
  );

  test('with no list the well-known shells are full ones, and with an empty list only /bin/sh', () => {
    const known = ['sh', 'ash', 'bash', 'dash', 'csh', 'tcsh', 'ksh', 'mksh', 'zsh', 'fish'];
    const names = [...known, 'rssh', 'shop', 'menu'];
    const fullOnes = () => names.filter((name) => !shellFor(identityWith(`/bin/${name}`)).isRestricted);
    system.shells = undefined;
    expect(fullOnes()).toEqual(known);
    system.shells = '';
    expect(fullOnes()).toEqual(['sh']);
  });
});

describe('a request', () => {
  const FILTER = { enabled: true, default_action: 'deny', rules: [{ name: 'own' }] };

  /** `own` is added to the identity, and the other settings to their sections. */
  function planFor(
    command,
    { login = '/bin/bash', own, shell, sftp, scp, filter = FILTER, variables = {} } = {},
  ) {
    const config = {
      shell: { enabled: true, ...shell },
      sftp: { enabled: true, ...sftp },
      scp: { enabled: true, ...scp },
      filter,
    };
    const endpoints = ['10.0.0.1', '50000', '10.0.0.2', '22'];
    const setting = { identity: identityWith(login, own), config, endpoints, software: 'client' };
    return planWork(setting, { command, variables: new Map(Object.entries(variables)) });
  }
  const forced = (command) => ({ own: { command } });
  const OFF = { enabled: false };

  test.each([
    ['echo a\0b', {}, 'the command has a zero byte in it'],
    ['true', { shell: OFF }, 'this server only transfers files'],
    [undefined, { shell: OFF }, 'this server only transfers files'],
    ['true', { shell: OFF, ...forced('echo ran') }, 'this server only transfers files'],
    ['scp -t x; echo ran', { shell: OFF }, 'no shell syntax'],
    ['true', { login: '/sbin/nologin' }, 'this account has no login shell'],
    ['scp -t x', { scp: OFF }, 'scp is turned off on this server'],
    ['internal-sftp', { sftp: OFF }, 'SFTP is turned off on this server'],
    ['internal-sftp -u 0', {}, 'this service allows SFTP connections only'],
    [' \tinternal-sftp\t-P remove', {}, 'SFTP connections only'],
    ['true', forced('internal-sftp'), 'SFTP connections only'],
    ['scp -t x', forced('internal-sftp'), 'SFTP connections only'],
    [undefined, forced('internal-sftp'), 'SFTP connections only'],
    ['internal-sftp', forced('internal-sftp -P remove'), 'takes only -R'],
    ['internal-sftp', forced('internal-sftp -d %h'), 'does not know "%h"'],
    ['internal-sftp', forced('internal-sftp -d a%'), 'does not know "%"'],
    ['internal-sftp', forced('internal-sftp -u 9'), '"9" is not a umask'],
    ['internal-sftp', { login: '/bin/rbash' }, 'shell, /bin/rbash, is restricted, so it transfers no files'],
    ['scp -t x', { login: '/usr/bin/git-shell' }, 'is restricted'],
  ])('%j with %j is refused: %s', (command, settings, why) =>
    expect(() => planFor(command, settings)).toThrow(why),
  );

  test.each([
    ['scp -t x', { sftp: OFF }],
    ['internal-sftp', { scp: OFF }],
    ['internal-sftp', { login: '/sbin/nologin' }],
    ['internal-sftp', { login: '/usr/lib/sftp-server' }],
    ['internal-sftp', { login: '/bin/rbash', shell: OFF }],
    ['internal-sftp', { login: '/bin/rbash', sftp: { root: '/srv' } }],
    ['true', { login: '/bin/rbash', ...forced('scp -t x') }],
  ])('%j with %j is a transfer', (command, settings) =>
    expect(planFor(command, settings)).toHaveProperty('transfer'),
  );

  test('a transfer has the root, rules and umask of the settings', () => {
    const sftp = { root: '/srv/{user}', umask: 0o77, atomic_uploads: true };
    expect(planFor('internal-sftp', { sftp }).transfer).toEqual({
      user: 'ann',
      account: identityWith('/bin/bash').account,
      home: '/home/ann',
      root: '/srv/ann',
      filter: FILTER,
      umask: 0o77,
      uploadsAtomically: true,
      software: 'client',
    });
    const { transfer } = planFor('scp -f x', { own: { settings: { home: '/own' } } });
    expect(transfer).toMatchObject({ root: '/', home: '/own', scp: { paths: ['x'] } });
  });

  test("a key's internal-sftp sets the start and the umask, and with -R denies every change before any rule", () => {
    const transferWith = (filter) =>
      planFor('internal-sftp', {
        filter,
        sftp: { umask: 0o77 },
        ...forced('internal-sftp -R -d /é/%u -u 027'),
      }).transfer;
    const operations = ['upload', 'delete', 'rename', 'createdir', 'setstat', 'symlink'];
    const readOnly = { name: 'internal-sftp -R', action: 'deny', matcher: { all: [] }, operations };
    expect(transferWith(FILTER)).toMatchObject({
      start: '/é/ann',
      umask: 0o27,
      filter: { ...FILTER, rules: [readOnly, ...FILTER.rules] },
    });
    expect(transferWith({ ...FILTER, ...OFF }).filter).toEqual({
      enabled: true,
      default_action: 'allow',
      rules: [readOnly],
    });
  });

  test.each([
    [undefined, {}, '-l', undefined, undefined],
    ['echo -\xe9', {}, '-c', 'echo -\xe9', undefined],
    ['-x', {}, '-c', ' -x', undefined],
    ['internal-sftp2', {}, '-c', 'internal-sftp2', undefined],
    ['echo internal-sftp', {}, '-c', 'echo internal-sftp', undefined],
    ['asked \xe9', forced('é'), '-c', '\xc3\xa9', 'asked \xe9'],
    ['internal-sftp', forced('only'), '-c', 'only', 'internal-sftp'],
    [undefined, forced('only'), '-c', 'only', undefined],
  ])('%j with %j runs the shell with %s and %j', (asked, settings, flag, command, original) => {
    const { program } = planFor(asked, settings);
    expect(program.argv).toEqual(['/bin/bash', flag]);
    expect(program.command?.toString('latin1')).toBe(command);
    expect(program.env.SSH_ORIGINAL_COMMAND?.toString('latin1')).toBe(original);
  });

  test("a client's variables replace none of the server's", () => {
    const variables = { LANG: 'client', PATH: 'client', SITE: 'client', SSH_CLIENT: 'client' };
    const shell = { env: { SITE: 'server', TEAM: 'server' }, umask: 0o27 };
    const { program } = planFor('true', { variables, shell, own: { settings: { env: { TEAM: 'user' } } } });
    expect([program.umask, program.account.uid]).toEqual([0o27, 10]);
    expect(program.env).toEqual({
      LANG: 'client',
      SITE: 'server',
      TEAM: 'user',
      PATH: '/usr/local/bin:/usr/bin:/bin',
      HOME: '/home/ann',
      USER: 'account',
      LOGNAME: 'account',
      SHELL: '/bin/bash',
      SSH_CONNECTION: '10.0.0.1 50000 10.0.0.2 22',
      SSH_CLIENT: '10.0.0.1 50000 22',
    });
    expect(planFor('true', { own: { account: { uid: 0, shell: '/bin/sh' } } }).program.env.PATH).toContain(
      '/usr/sbin',
    );
  });
});

test.each([
  ['LANG', 'C', ['LANG'], 63, true],
  ['MY_LANG', '/a', ['*'], 0, true],
  ['LANG', 'C', ['LANG'], 64, false],
  ['LD_PRELOAD', 'x', ['LANG', 'LC_*'], 0, false],
  ['LC_ALL', '../x', ['*'], 0, false],
  ['A=B', '', ['*'], 0, false],
  ['1A', '', ['*'], 0, false],
  ['A', 'a\0b', ['*'], 0, false],
])(
  'the variable %s=%j, with %j accepted and %d taken, is taken: %s',
  (name, value, accepted, count, isTaken) =>
    expect(takesVariable(name, Buffer.from(value), accepted, count)).toBe(isTaken),
);

test("a terminal's type is a plain word", () => {
  const types = ['xterm-256color', '', '../x', 'x/', 'x'.repeat(65)];
  expect(types.map(safeTerminalType)).toEqual(['xterm-256color', 'dumb', 'dumb', 'dumb', 'dumb']);
});

describe('internal-sftp', () => {
  test.each([
    ['true', undefined],
    [' internal-sftp  -e\t-f AUTH -l INFO ', { isReadOnly: false }],
    ['internal-sftp -d %d/%u%%', { isReadOnly: false, start: '/home/ann/ann%' }],
    ['internal-sftp -d ~', { isReadOnly: false, start: '.' }],
    ['internal-sftp -Rd ~/in', { isReadOnly: true, start: './in' }],
    ['internal-sftp -d ~bob/~', { isReadOnly: false, start: '~bob/~' }],
  ])('%j asks for %j', (command, request) =>
    expect(parseInternalSftp(command, 'ann', '/home/ann')).toEqual(request),
  );

  test('a umask is octal, and at most 777', () => {
    expect(['0', '27', '000777'].map(parseUmask)).toEqual([0, 0o27, 0o777]);
    for (const text of ['', '1000', '08', 'x7']) expect(() => parseUmask(text)).toThrow('not a umask');
  });
});

describe("scp's command", () => {
  const NO_FLAGS = { receives: false, isRecursive: false, keepsTimes: false, needsDirectory: false };

  test.each([
    ['scp -f', { paths: ['.'] }],
    [' /usr/bin/scp  -v  -r -t  --  -x', { receives: true, isRecursive: true, paths: ['-x'] }],
    ['scp -pfq a\tb\n c ', { keepsTimes: true, paths: ['a', 'b', 'c'] }],
    ['scp -td voil\xc3\xa0', { receives: true, needsDirectory: true, paths: ['voil\xc3\xa0'] }],
    ['scp -f *.c \\*\\ x \\; a\\\nb', { paths: ['*.c', '\\* x', ';', 'a\nb'] }],
    [`scp -f 'a; *\\$'b ''`, { paths: ['a; \\*\\\\$b'] }],
    ['scp -f "a \\" \\$ \\n;?"', { paths: ['a " $ \\\\n;\\?'] }],
    [
      `scp -f '~' \\~/a $HOME/b $HOMER a/$HOME '~x'`,
      { paths: ['~', '~/a', '~/b', '$HOMER', 'a/$HOME', '\\~x'] },
    ],
  ])('%j asks for %j', (command, request) => expect(parseScp(command)).toEqual({ ...NO_FLAGS, ...request }));

  test('anything else is an ordinary command', () => {
    const commands = [
      '',
      'scp a b',
      'scp -r a b',
      'scp -xt a',
      'scp -tx a',
      'scp -t;',
      'myscp -t a',
      'sudo scp -t a',
      'cd; /bin/scp -t a',
    ];
    expect(commands.filter(parseScp)).toEqual([]);
  });

  test.each([
    ...[...'\'"\\;|&<>`'].map((char) => [
      `scp -t a${char}`,
      'scp takes only paths here, and no shell syntax',
    ]),
    ['scp -tf a', 'both send and receive'],
    ['scp -t a b', 'ambiguous target'],
  ])('%j is refused', (command, why) => expect(() => parseScp(command)).toThrow(why));

  test('a path loses one level of backslashes', () => expect(withoutEscapes('a\\*\\\\b')).toBe('a*\\b'));
});

describe("scp's headers", () => {
  test.each([
    ['C0644 12 a b', 64, false, { kind: 'file', mode: 0o644, size: 12, name: 'a b' }],
    ['D0755 0 .', 63, true, { kind: 'directory', mode: 0o755, size: 0, name: '.' }],
    ['T10 00 20 00', 0, false, { kind: 'times', times: { mtime: 10, atime: 20 } }],
    ['\x01cannot read', 1, false, { kind: 'warning' }],
    ['E', 1, true, { kind: 'end' }],
  ])('%j is read', (line, depth, isRecursive, header) =>
    expect(parseHeader(line, depth, isRecursive)).toEqual(header),
  );

  test.each([
    'E',
    'C0644 0 a/b',
    'C0644 0 a\0',
    'C0644 0 .',
    'D0755 0 ..',
    'C0644 -1 a',
    'C644 0 a',
    'xC0644 0 a',
    'xT1 0 1 0',
    'T1 0 1 0x',
  ])('%j ends the copy', (line) =>
    expect(() => parseHeader(line, 0, true)).toThrow(
      expect.objectContaining({ message: 'protocol error: a header or a name is not valid' }),
    ),
  );

  test('a directory needs -r, and lies at most 64 deep', () => {
    expect(() => parseHeader('D0755 0 d', 0, false)).toThrow('a directory was not expected');
    expect(() => parseHeader('D0755 0 d', 64, true)).toThrow('a directory was not expected');
  });
});
