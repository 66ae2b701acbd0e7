import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runHere, runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { bin, lines, run, verdicts } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});

test('ranges work in -H and in host files', async () => {
  const cwd = scratch({ hosts: '127.0.4.[1-2]\n' });
  await lab.run(['pssh', '-h', 'hosts', '-H', '[a-b]', '-o', 'out', 'echo $PSSH_NODENUM'], { cwd });
  expect(readFiles(join(cwd, 'out'))).toEqual({ '127.0.4.1': '0\n', '127.0.4.2': '1\n', a: '2\n', b: '3\n' });
});

test('-P shows the start of a line at once', async () => {
  const session = lab.start(['pssh', '-P', '-t', '0', '-H', 'a', 'printf working...; sleep 600']);
  await waitFor(() => session.stdout());
  expect(session.stdout()).toBe('a: working...');
  await session.stop();
});

test('--no-headers leaves out the word before errors too', async () => {
  expect((await lab.run(['pssh', '-i', '--no-headers', '-H', 'a', 'echo e >&2'])).stdout).toBe('e\n');
});

test('-P labels every line', async () => {
  expect(lines((await lab.run(['pssh', '-P', '-H', 'a', 'seq 3'])).stdout).slice(0, 3)).toEqual([
    'a: 1',
    'a: 2',
    'a: 3',
  ]);
});

test('a silent host gets no new file, but its old one is emptied', async () => {
  const cwd = scratch({ 'out/a': 'old\n' });
  await lab.run(['pssh', '-H', 'a b', '-o', 'out', 'true'], { cwd });
  expect(readFiles(cwd)).toEqual({ 'out/a': '' });
});

test('--fileappend keeps the old text', async () => {
  const cwd = scratch({ 'out/a': 'old\n', 'err/a': 'bad\n' });
  await lab.run(['pssh', '-H', 'a', '-o', 'out', '-e', 'err', '--fileappend', 'echo new'], { cwd });
  expect(readFiles(cwd)).toEqual({ 'err/a': 'bad\n', 'out/a': 'old\nnew\n' });
});

test('-o and -e may name the same directory', async () => {
  const cwd = scratch();
  await lab.run(['pssh', '-H', 'a', '-o', 'out', '-e', './out/', 'echo one; echo two >&2'], { cwd });
  expect(lines(readFiles(cwd)['out/a']).sort()).toEqual(['one', 'two']);
});

test('-o on a full disk fails the host, names the cause and exits 1', async () => {
  const cwd = scratch({ 'out/': '' });
  symlinkSync('/dev/full', join(cwd, 'out/a'));
  const { code, stdout } = await lab.run(['pssh', '-H', 'a b', '-o', 'out', 'echo text'], { cwd });
  expect([code, verdicts(stdout)]).toEqual([
    1,
    ['[FAILURE] a out/a: No space left on device', '[SUCCESS] b'],
  ]);
});

test.each([
  ['file', 'pssh: file: Not a directory\n'],
  ['/proc/x/y', 'pssh: /proc/x: No such file or directory\n'],
])('-o %s is refused before any host is contacted', async (directory, stderr) => {
  expect(
    await lab.run(['pssh', '-H', 'a', '-o', directory, 'true'], { cwd: scratch({ file: '' }) }),
  ).toMatchObject({ code: 1, stdout: '', stderr });
});

test('--no-headers prints only the output, and names failures on stderr', async () => {
  const result = await lab.run(['pssh', '--no-headers', '-i', '-H', 'a', 'echo text; exit 3']);
  expect(result).toMatchObject({ code: 5, stdout: 'text\n', stderr: 'pssh: a: Exited with error code 3\n' });
});

test('--options is --option', async () => {
  expect((await lab.run(['pssh', '--options', 'SetEnv=LAB_X=1', '-H', 'a', 'test $LAB_X = 1'])).code).toBe(0);
});

test('--version is a bare number, and --help lists the options', async () => {
  expect((await run(['pssh', '--version'])).stdout).toBe('2.3.5\n');
  expect(await run(['parallel-ssh', '--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Usage: parallel-ssh .*--inline-stdout/s),
  });
});

test.each([
  [['-p', '0'], 2, 'option -p: must be at least 1'],
  [['-x', '"open'], 2, 'unfinished quote'],
  [['-l', '-oProxyCommand=x'], 1, 'is not a valid user name'],
  [['-H', 'n[1-1000001]'], 1, 'more than the limit'],
])('%j is refused', async (flags, code, message) => {
  expect(await runHere(['pssh', '-H', 'a', ...flags, 'true'], { env: lab.env })).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('a path that is not UTF-8 is refused, not changed', async () => {
  expect(await lab.shell("pscp -H a /etc/passwd $'caf\\xe9'")).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('not valid UTF-8'),
  });
});

test('the invoked name picks the tool', async () => {
  const directory = scratch();
  for (const name of ['pdsh', 'other']) symlinkSync(bin('pssh'), join(directory, name));
  expect((await run([join(directory, 'pdsh'), '-V'])).stdout).toMatch(/^pdsh-.*fansh/);
  expect((await run([join(directory, 'other'), '--version'])).stdout).toBe('2.3.5\n');
});

test('where WebAssembly gets no memory, ssh takes the hosts and nothing is said of it', async () => {
  const lab = await startLab({ kex: 'default' });
  expect(await lab.shell("ulimit -v 2000000; pssh -H 'a b' true")).toMatchObject({ code: 0, stderr: '' });
});
