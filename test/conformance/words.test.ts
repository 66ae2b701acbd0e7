// Words that scripts really give to the legacy commands: some are no hosts, some are flags, some are not UTF-8.
import { readdirSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { bin, run, SYSTEM_PATH, sortedLines, verdicts } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { conforms, FAKE_SSH, words } from './harness.js';

runOursHere();

const NO_HOSTS = ['#b', '../x', 'x;touch${IFS}ran', '$(id)', 'x:99999', '@x', 'x\x1bc'];
const withWrapper = (files) => {
  const cwd = scratch({ 'bin/ssh': FAKE_SSH, 'in/': '', ...files });
  return { cwd: `${cwd}/in`, env: { HOME: cwd, PATH: `${cwd}/bin:${bin('')}:${SYSTEM_PATH}` } };
};

describe('a word that is no host fails alone, and reaches no ssh and no path', () => {
  test('in pssh, where the others keep their numbers', async () => {
    const bad = [...NO_HOSTS.slice(1), '---', '-oProxyCommand=x', '[web]', 'x[1-'];
    const options = withWrapper({ hosts: ['a', ...bad, 'x b;d', 'c'].join('\n') });
    const { code, stdout } = await run(['pssh', '-h', '../hosts', '-o', 'out', '-e', 'err', 'true'], options);
    const total = bad.length + 3;
    expect([code, verdicts(stdout).filter((line) => line.endsWith('error code 255')).length]).toEqual([
      4,
      total - 2,
    ]);
    expect(stdout).not.toContain('\x1b');
    expect(readFiles(options.cwd)).toEqual({
      'out/a': expect.stringMatching(` a 0 ${total}\n$`),
      'out/c': expect.stringMatching(` c ${total - 1} ${total}\n$`),
    });
  });

  test.each([
    ['pslurp', '-L', 'out', '/etc/passwd', 'copy'],
    ['prsync', '-d', '/etc/passwd', 'out'],
  ])('in %s', async (tool, ...args) => {
    const options = withWrapper();
    const { code, stdout } = await run([tool, '-H', '../x', ...args], options);
    expect([code, verdicts(stdout), readdirSync(options.cwd)]).toEqual([
      4,
      ['[FAILURE] ../x Exited with error code 255'],
      [],
    ]);
  });

  test.each(['ssh', 'exec'])('in pdsh -R %s', async (type) => {
    const options = withWrapper();
    const argv = ['pdsh', '-R', type, '-w', `a,${NO_HOSTS},c`, 'echo', '%h'];
    const { code, stdout, stderr } = await run(argv, options);
    expect([code, sortedLines(stdout).map((line) => line.slice(0, 2))]).toEqual([0, ['a:', 'c:']]);
    expect(stderr.match(/exited with exit code 255/g)).toHaveLength(NO_HOSTS.length);
    expect((await run(argv.toSpliced(1, 0, '-S'), options)).code).toBe(255);
  });

  test('in massh, ambit and pingz, whose lists leave it out', async () => {
    const options = withWrapper({ hosts: '---\n127.0.0.1\nx;y\n' });
    const outputOf = async (...argv) => (await run(argv, options)).stdout;
    expect(sortedLines(await outputOf('massh', '-f', '../hosts', '-c', 'true'))).toEqual([
      '--- : Failed',
      '127.0.0.1 : Succeeded',
      'x;y : Failed',
    ]);
    expect(await outputOf('massh', '-f', '../hosts', '-F', '-c', 'fail')).toBe('127.0.0.1\n');
    expect(await outputOf('ambit', '../hosts')).toBe('127.0.0.1\n');
    expect(await outputOf('pingz', '-r', 'x;y', '--port', '1')).toBe('x;y is Down\n');
    expect(await outputOf('pingz', '-r', 'x;y', '--port', '1', '--down')).toBe('');
  });
});

test.each([
  ['pdsh', '-w', 'a,b', '-x', '#b', 'true'],
  ['pdsh', '-w', 'a,b,-b;', 'true'],
  ['pdsh', '-w', 'a,b', '-x', '^../bad', 'true'],
  ['fansh', 'run', 'a,#b', 'true'],
])('in an exclusion, or in fansh, it stops the run: %s %s %s %s %s', async (...argv) => {
  const { code, stdout, stderr } = await run(argv, withWrapper({ bad: 'b;\n' }));
  expect([code > 0, stdout, stderr]).toEqual([true, '', expect.stringContaining('not a valid host name')]);
});

test.each([
  '-R exec -w data/part[1-3] -x data/part3 echo %h',
  '-R exec -w é1,é2 echo %h',
  '-R ssh -w a -- -tt -l ops -oBatchMode=yes echo -n x',
  '-R ssh -w a -u 30s -t 5.5 echo',
  "-R ssh -w a -u '' -t x echo",
])('pdsh %s', async (line) => {
  const { stdout } = await conforms('pdsh', words(line), { files: { 'bin/ssh': FAKE_SSH } });
  expect(stdout).not.toEqual([]);
});

test.each(['-oProxyCommand=touch', '-o HostName=b', '-F file', '-E file', '-l -oProxyCommand=touch'])(
  'pdsh keeps a command that starts with %s from ssh',
  async (flag) => {
    const { stdout } = await run(['pdsh', '-w', 'a', '--', ...words(flag), 'x'], withWrapper());
    expect(stdout).toContain(`<a><--><${words(flag)[0]}>`);
  },
);

test('pssh runs with -o /dev/null', async () => {
  const { code, stderr } = await run(
    ['pssh', '-o', '/dev/null', '-e', '/dev/null', '-H', 'a', 'x'],
    withWrapper(),
  );
  expect([code, stderr]).toEqual([0, '']);
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  let lab;
  beforeAll(async () => {
    lab = await startLab({ transport });
  });

  test.each(['pssh -H a', 'pdsh -w a', 'pdsh -R exec -w a sh -c', 'massh -r a -c'])(
    'a command in Latin-1 arrives exactly: %s',
    async (tool) => {
      const cwd = scratch();
      await lab.shell(`${tool} $'printf %s "M\\xfcller \\xc3\\xa9 \\\\0101" >${cwd}/got\\n'`, {
        env: { HOME: scratch() },
      });
      expect(readFiles(cwd, 'latin1')).toEqual({ got: 'M\xfcller \xc3\xa9 \\0101' });
    },
  );

  test.each(["pssh -H a -o $'\\xfc'", "pdsh -w $'^\\xfc'", "massh -r a -s $'\\xfc' #"])(
    'a path in Latin-1 is refused: %s',
    async (line) => {
      expect((await lab.shell(`${line} true`)).stderr).toContain('not valid UTF-8');
    },
  );

  test("ssh's warning about a terminal is given once", async () => {
    const cwd = scratch();
    await lab.run(['pssh', '-x', '-t', '-e', 'err', '-H', 'a', 'true'], { cwd });
    expect(readFiles(cwd)['err/a'].match(/Pseudo-terminal/g)).toHaveLength(1);
  });
});
