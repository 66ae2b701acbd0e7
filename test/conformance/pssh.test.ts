import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { run, start } from '../lab/run.js';
import { PASSWORD, readFiles, waitFor } from '../lab/scratch.js';
import { conforms, FAKE_SSH, withoutCauses, words } from './harness.js';

runOursHere();

const files = {
  hosts: 'a\n# note\n\n  b:22 joe\nann@c\nd:2222\n',
  more: 'e\na\n',
  bad: 'a\nann@b joe\nc d e\n',
  empty: '',
  'old/a': 'old\n',
};

describe('with a wrapper for ssh', () => {
  const pssh = (line, options) =>
    conforms('parallel-ssh', words(line), { files: { ...files, 'bin/ssh': FAKE_SSH }, ...options });

  test.each([
    '-i -h hosts -h more -H f echo two words',
    "-i -H 'a ann@b:22' -H c -l bob x",
    '-i -H bob@a -H b -l bob -o out x',
    "-i -H a -O A=b -O 'C d' -X 'p q' -x '-t \"-o r s\" u\\ v' -X w x",
    '-i -H a -x -tt x',
    '-iH a -lroot -p1 -t5 x',
    '--inline --hosts hosts --host=f --user bob --par 2 --timeout=9 --option A=b --extra-args -q --extra-arg -n x',
    '--inline-s --host-g b* --hosts=hosts --time 5 --us=bob fail',
    '-i -H a ls -l -H b',
    '-i -H a -- ls',
    '-H a -H a -H u@a:22 -H a:22 -H a -o out/deep -e err fail',
    '--outdir out --errdir err -H a fail',
    '-i -H a fail',
    '-i -H a die',
    '-i -h hosts -g [ab] x',
    '-h hosts -g joe* x',
    '-h hosts -H z -g nothing x',
    '-h bad x',
    '-h empty x',
    '-h missing x',
    '',
    'x',
    '-H a',
    '--bogus',
    '-Z',
    '--in -H a x',
    '--inline=1 -H a x',
    '-H a -p',
    '-H a -p x true',
    '-H a -t 1.5 true',
  ])('parallel-ssh %s', async (line) => {
    await pssh(line);
  });

  test.each([
    [{ PSSH_USER: 'bob', PSSH_INLINE: '1' }, '-H a -H ann@b x'],
    [{ PSSH_USER: 'bob', PSSH_INLINE: '0' }, '-l eve -H a x'],
    [{ PSSH_OUTDIR: 'out', PSSH_ERRDIR: 'err' }, '-H a fail'],
    [{ PSSH_OPTIONS: 'A=b C=d' }, '-i -O E=f -H a x'],
    [{ PSSH_HOSTS: 'hosts' }, '-h more x'],
    [{ PSSH_HOSTS: 'hosts' }, 'x'],
    [{ PSSH_VERBOSE: '1' }, '-H a x'],
    [{}, '-v --verbose -H a x'],
  ])('%j parallel-ssh %s', async (env, line) => {
    const edit = (text) => withoutCauses(text).replace(/^Warning: the PSSH_HOSTS.*/s, '');
    await pssh(line, { env, edit });
  });

  test('the colours on a terminal', async () => {
    const drive = (argv, options) => run(['script', '-qec', argv.join(' '), '/dev/null'], options);
    for (const command of ['fail', 'x']) {
      const { stdout } = await pssh(`-i -H a ${command}`, { drive, ordered: true, env: { TERM: 'xterm' } });
      expect(stdout).toContain('\x1b[36m');
    }
  });
});

describe('with a real server', () => {
  let lab;
  beforeAll(async () => {
    lab = await startLab({ sshd: { config: 'PasswordAuthentication yes' } });
  });
  const pssh = (line, options) =>
    conforms('parallel-ssh', ['-x', `-F ${lab.configFile}`, ...words(line)], {
      edit: withoutCauses,
      ...options,
    });

  test.each([
    [0, "-H 'a b' -o out -e err 'echo $PSSH_HOST $PSSH_NODENUM $PSSH_NUMNODES'"],
    [0, "-H a -i 'printf out; printf err >&2'"],
    [0, "-H a -P 'echo one line'"],
    [0, '-H a --print printf open'],
    [5, "-H 'a b' -i 'exit $((PSSH_NODENUM * 9))'"],
    [4, "-H a 'exit 255'"],
    [4, "-H a -i 'kill -KILL $$'"],
    [4, "-H 'a:1 b' -i -e err false"],
    [4, '-H a -i -l nobody-here -O BatchMode=yes true'],
    [4, '-H a -i -O UserKnownHostsFile=/dev/null -O BatchMode=yes true'],
    [3, "-H 'a b:1' -t 3 -i 'echo begun; sleep 9'"],
  ])('exit %i: parallel-ssh %s', async (code, line) => {
    expect(await pssh(line)).toMatchObject({ code });
  });

  test.each(["-H 'a b' -I -i cat", '-H a --send-input -i'])('parallel-ssh %s', async (line) => {
    expect((await pssh(line, { input: 'echo from input\n' })).stdout.join()).toContain('from input');
  });

  test('PSSH_PAR, PSSH_TIMEOUT and PSSH_PRINT', async () => {
    const env = { PSSH_PAR: '1', PSSH_TIMEOUT: '3', PSSH_PRINT: '1' };
    const { code } = await pssh("-H 'a b' 'echo $PSSH_HOST; test $PSSH_HOST = b || sleep 9'", {
      env,
      ordered: true,
    });
    expect(code).toBe(3);
  });

  test.runIf(has('sandbox')).each([
    ['-A', {}],
    ['--askpass', {}],
    ['', { PSSH_ASKPASS: '1' }],
  ])('a password, with %s %j', async (flag, env) => {
    // With no terminal, Python warns that it cannot hide the password.
    const edit = (text) => text.replace(/^.*GetPassWarning.*Password: \n/s, '');
    const line = `${flag} -H a -l labbash -O PubkeyAuthentication=no -i id -un`;
    expect((await pssh(line, { env, edit, input: `${PASSWORD}\n` })).stdout).toContain('labbash');
  });

  test.each(['SIGINT', 'SIGTERM'])('%s', async (signal) => {
    const drive = async (argv, options) => {
      const session = start(argv, options);
      await waitFor(() => readFiles(options.cwd)['out/a']?.endsWith('9000\n'));
      session.child.kill(signal);
      return session.done;
    };
    // We report the hosts on SIGTERM too, before dying of it.
    const edit = (text) => (signal === 'SIGTERM' ? text.replace(/^\[N\].*\n/gm, '') : text);
    await pssh("-H 'a b c' -p 1 -o out 'seq 9000; sleep 9'", { drive, edit });
  });
});
