import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { start } from '../lab/run.js';
import { waitFor } from '../lab/scratch.js';
import { conforms, FAKE_SSH, words } from './harness.js';

runOursHere();

const files = {
  'bin/ssh': FAKE_SSH,
  hosts: 'f1\nf[2-3] # note\n  f4,f5\n#include more\n #include never\n',
  more: 'm1\n',
  twice: '#include more\n#include more\n#include\n#include a b\n#included more\n',
  broken: 'a\n#include missing\n',
  users: 'bob@u1\n',
  'sub/hosts': '#include more\n#include ./users\n',
  'sub/more': 's1\n',
  genders: `# note
n[5-8] compute,cpus=4 # note
n[1-4] compute,cpus=8,altname=e%n,rack=%%1
m1,m2\tmgmt,pdsh_all_skip
login  login,my-attr,v=a=b,pdsh_rcmd_type=ssh
n3 gpu
bare
a10,a9,a1 z
`,
};

// The usage text has our own wording, and a complaint may go on to name the cause.
const edit = (text) =>
  text
    .replace(/^(?:-\w |available rcmd).*\n/gm, '')
    .replace(/(genders file(?: parse error)?|Error matching pattern "[^"]*"):.*|^.*Fatal error\n/gm, '$1');
const pdsh = (line, { env, ...options } = {}) =>
  conforms('pdsh', words(line), {
    files,
    edit,
    ...options,
    env: { PDSH_RCMD_TYPE: 'ssh', ...env },
  });

describe('targets', () => {
  test.each([
    '-w a,b -w c,a',
    "-w 'a b',,c,",
    '-w n[1-5,9],n[08-11],n[1-010],n[1-2]-ib,r[1-2]n[1-2]',
    '-w n3,n1,n2,n3,m,n09,n10,n011,1,2,10.0.0.1,10.0.0.2,n1,n01,n02,n99999999999,n100000000000',
    '-w ^hosts',
    '-w ^twice',
    '-w ^broken',
    '-w ^missing',
    '-w ^sub/hosts',
    '-w ^users,bob@u2,exec:joe@u3',
    '-w -n3,n[1-4]',
    '-w f[1-9],-^hosts',
    '-w n[1-9],/[1-5]/,-/5/',
    '-w n[1-12] -w /n[[:digit:]]$|12',
    '-w n[1-3],d -w /\\d/',
    '-w n[1-3] -w /(/',
    '-w n[1-9] -x n[2-3],n9 -x /[5-6]/',
    '-w f[1-9] -x ^hosts',
    '-w n01,n1 -x n1',
    '-w a -x ^missing',
    '-w a -x a',
    '-w a[3-1]',
    '-w a[1,]',
    '',
  ])('pdsh -q %s', async (line) => {
    await pdsh(`-q ${line}`, { ordered: true });
    await pdsh(`-Q ${line}`, { ordered: true });
  });

  test.each(['-w -', '-w ^-', '-w q1,q2,z -x ^-'])('pdsh -Q %s reads standard input', async (line) => {
    await pdsh(`-Q ${line}`, { input: 'q1\nq2\n' });
  });

  test.each(['', '-w z', '-w -f1', '-w /f/', '-x f2', '-X gpu -F ./genders'])(
    'WCOLL with pdsh -Q %s',
    async (line) => {
      await pdsh(`-Q ${line}`, { env: { WCOLL: 'hosts' } });
    },
  );

  test('random hostlists', async () => {
    const range = fc
      .tuple(fc.nat(120), fc.nat(4), fc.integer({ min: 1, max: 3 }))
      .map(([low, more, width]) => `${String(low).padStart(width, '0')}${more ? `-${low + more}` : ''}`);
    const bracket = fc.array(range, { minLength: 1, maxLength: 3 }).map((ranges) => `[${ranges}]`);
    const term = fc.tuple(
      fc.constantFrom('n', 'web-', 'r1n', 'a.b'),
      fc.oneof(bracket, fc.nat(30)),
      fc.constantFrom('', '', '-ib'),
    );
    const hostlist = fc.array(
      term.map((parts) => parts.join('')),
      { minLength: 1, maxLength: 4 },
    );
    const property = fc.asyncProperty(hostlist, fc.constantFrom('-q', '-Q'), async (terms, flag) => {
      await pdsh(`${flag} -w ${terms}`);
    });
    await fc.assert(property, { numRuns: 40 });
  });
});

describe('genders', () => {
  const env = { PDSH_GENDERS_FILE: './genders' };

  test.each([
    ...['-a', '-A', '-A -a', '-A -i', '-a -X gpu', '-a -w zz', '-a -w m1', '-a -g gpu', '-X gpu'],
    ...[
      '-g compute',
      '-g cpus=4',
      '-g gpu,mgmt',
      '-g gpu -g z',
      '-g gpu -i',
      '-g my-attr--gpu',
      '-g v=a=b',
      '-g altname=en1',
    ],
    ...[
      '-g rack=%1',
      '-g cpus=',
      '-g nope',
      '-g compute&&',
      '-g (gpu',
      "-g 'gpu || mgmt'",
      "-g 'gpu mgmt'",
      '-g ()',
    ],
    ...[
      '-w n1,en2,n5,zz -i',
      '-w n1,en2,n3,n1,zz -g compute',
      '-w n1,en2,n3,en3,zz -X gpu',
      '-w n3,n4 -i -x n3',
    ],
    ...[
      '-g compute -x n2',
      '-g compute -w /^n1/',
      '-g gpu -i -x n3',
      '-F missing -a',
      '-F missing -w a',
      '-F ./broken -g x -F ./hosts -F ./genders',
    ],
    '-M genders -g gpu',
  ])('pdsh -Q %s', async (line) => {
    await pdsh(`-Q ${line}`, { env });
  });

  test.each([
    [{ PDSH_GENDERS_DIR: '.' }, '-F genders -a'],
    [{ PDSH_GENDERS_DIR: '.', PDSH_GENDERS_FILE: 'genders' }, '-a'],
    [{ PDSH_GENDERS_FILE: './missing' }, '-w a'],
    [{ PDSH_GENDERS_FILE: './missing' }, '-g a'],
    [{ ...env, PDSH_MISC_MODULES: 'genders' }, '-g z'],
  ])('%j pdsh -Q %s', async (variables, line) => {
    const edited = (text) => edit(text).replace('././', './').replace('./missing', 'missing');
    await pdsh(`-Q ${line}`, { env: variables, edit: edited });
  });

  test.each(['a x y', 'a x,x', 'a x\na x=2', 'a x=', 'a[2-1] x', 'a x,,y'])(
    'the malformed database %j',
    async (text) => {
      expect(await pdsh('-Q -g x', { env, files: { genders: `${text}\n` } })).toMatchObject({ code: 1 });
    },
  );

  test.each(['-R exec -w login,n1', '-w exec:login'])('pdsh_rcmd_type with pdsh %s', async (line) => {
    await pdsh(`${line} echo hi`, { env });
  });

  test('random queries', async () => {
    const { query } = fc.letrec((tie) => ({
      query: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom('compute', 'cpus=4', 'cpus=8', 'gpu', 'mgmt', 'z', 'my-attr', 'nope'),
        fc
          .tuple(tie('query'), fc.constantFrom('||', '&&', '--'), tie('query'))
          .map((parts) => parts.join('')),
        tie('query').map((inner) => `(${inner})`),
        tie('query').map((inner) => `~${inner}`),
      ),
    }));
    const property = fc.asyncProperty(query, fc.constantFrom('-g', '-A -X'), async (text, flag) => {
      await pdsh(`-Q ${flag} ${text}`, { env });
    });
    await fc.assert(property, { numRuns: 60 });
  });
});

describe('settings and errors', () => {
  test.each([
    '-q -w a -S -b -N -d -u 3 -t 4 -f 5 -l bob echo x',
    '-q -w a -R exec',
    ...[
      '-h',
      '-Z',
      '--help',
      '-w',
      '-R foo -w a x',
      '-f x -w a x',
      '-t -1 -w a x',
      '-u -1 -w a x',
      '-R exec -t 3 -w a x',
    ],
  ])('pdsh %s', async (line) => {
    await pdsh(line, { ordered: true });
  });

  test.each([
    { FANOUT: '7', PDSH_CONNECT_TIMEOUT: '3', PDSH_COMMAND_TIMEOUT: '4', PDSH_REMOTE_PDCP_PATH: '/x' },
    { DSHPATH: '/x:/y' },
    { PDSH_RCMD_TYPE: 'exec' },
    { PDSH_RCMD_TYPE: 'foo' },
    { FANOUT: 'x' },
    { PDSH_CONNECT_TIMEOUT: 'x' },
    { PDSH_COMMAND_TIMEOUT: 'x' },
  ])('%j pdsh -q', async (env) => {
    await pdsh('-q -w a', { env, ordered: true });
  });

  test('-V and -L have the layout of the original', async () => {
    const layout = (text) =>
      [
        ...new Set(
          text
            .replace(/^(pdsh-|\d+ modules loaded:|Module: \w+\/|\w[\w ]*: +|-\w ).*/gm, '$1')
            .replace(/^\d+|^-\w \n/gm, '')
            .split('\n'),
        ),
      ]
        .sort()
        .join('\n');
    expect((await pdsh('-V', { edit: layout })).stdout).toContain('pdsh-');
    expect((await pdsh('-L', { edit: layout })).stdout).toContain('Module: rcmd/');
  });
});

describe('the arguments of ssh', () => {
  test.each([
    [{}, "-w a,bob@b echo 'x  y' %h %u %n %% %z"],
    [{}, '-w a -l bob -t 3 x'],
    [{}, '-w a -t 0 x'],
    [{ DSHPATH: '/x:/y' }, '-w a ls -l'],
    [{ PDSH_SSH_ARGS: '-x' }, '-w a,bob@b x'],
    [{ PDSH_SSH_ARGS: '' }, '-w a,bob@b x'],
    [{ PDSH_SSH_ARGS: '-p 22 -l%u %h more' }, '-w a,bob@b x'],
    [{ PDSH_SSH_ARGS: '-o "a b" %n' }, '-w a,bob@b x'],
    [{ PDSH_SSH_ARGS_APPEND: '-q -i /k/%h' }, '-w a x'],
    [{ PDSH_SSH_ARGS_APPEND: '-l %u', PDSH_SSH_ARGS: '-x %h' }, '-w a,bob@b x'],
    [{}, '-w a fail'],
    [{}, '-w a die'],
  ])('%j pdsh %s', async (env, line) => {
    await pdsh(line, { env });
  });
});

describe('-R exec', () => {
  test.each([
    '-w a,bob@b,a echo %h %u %n %% %z',
    '-w a.x.com,b.x.com,c,1d.x.com echo',
    '-w a.x.com,b.y.com echo',
    '-K -w a.x.com,b.x.com false',
    '-w 10.0.0.1,10.0.0.2 echo',
    "-N -w a,b sh -c 'echo %h; echo err >&2; exit 2'",
    "-S -w 3,7,2 sh -c 'exit %h'",
    '-S -w a missing-program',
    '-w a /bin/false',
    '-w a printf open',
    '-S -u 1 -w a sleep 9',
    '-u 1 -d -w a sleep 9',
    '-d -w a,b false',
  ])('pdsh %s', async (line) => {
    await pdsh(`-R exec ${line}`);
  });

  test('-f 1 runs in order', async () => {
    await pdsh('-R exec -f 1 -w c,a,b echo %n', { ordered: true });
  });

  test.each(['echo hi %h\n\nexit 3\nquit\necho never\n', 'echo one\necho two', ''])(
    'commands from a pipe: %j',
    async (input) => {
      await pdsh('-R exec -w a', { input, ordered: true });
    },
  );

  test.each([
    ['', ['SIGINT']],
    ['-d', ['SIGINT']],
    ['', ['SIGINT', 'SIGINT']],
    ['', ['SIGINT', 'SIGTSTP']],
    ['-b', ['SIGINT']],
    ['', ['SIGTERM']],
  ])('pdsh %s with %j', async (flag, [first, second]) => {
    const drive = async (argv, options) => {
      const session = start(argv, options);
      await waitFor(() => session.stdout().split('begun').length === 3);
      session.child.kill(first);
      if (second)
        await waitFor(() => session.stderr().includes('b: command in progress')).then(() =>
          session.child.kill(second),
        );
      return session.done;
    };
    await pdsh(`-R exec ${flag} -f 2 -w a,b,c sh -c 'echo begun; exec sleep 2'`, { drive });
  });
});

describe('with a real server', () => {
  let lab;
  beforeAll(async () => {
    lab = await startLab();
  });

  test.each([
    [0, "-w a,b 'echo out; echo err >&2; exit 3'"],
    [3, "-S -w a,b 'exit 3'"],
    [255, "-S -w a 'kill -KILL $$'"],
    [255, '-S -w a -l nobody-here true'],
    [255, "-S -u 3 -w a 'echo begun; sleep 9'"],
    [0, '-w a', 'echo one\necho two\n'],
  ])('exit %i: pdsh %s', async (code, line, input) => {
    expect(
      await pdsh(line, { files: {}, input, env: { PDSH_SSH_ARGS_APPEND: `-F ${lab.configFile}` } }),
    ).toMatchObject({ code });
  });

  test.each(['-p 1', '-oUserKnownHostsFile=/dev/null'])(
    'a host that cannot be reached with %s',
    async (flags) => {
      const env = { PDSH_SSH_ARGS_APPEND: `-F ${lab.configFile} ${flags}` };
      expect(await pdsh('-S -w a true', { files: {}, env })).toMatchObject({ code: 255 });
    },
  );
});
