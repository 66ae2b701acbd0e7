import { expect, test } from 'vitest';
import { runHere } from '../lab/in-process.js';
import { lines, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

const CLEAN = '# rack\na # rack [3\n\nb[1-2]\n';

test.each([
  ['as it is', CLEAN],
  ['with a byte-order mark', `\ufeff${CLEAN}`],
  ['in UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['in big-endian UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ['with CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['with CR', CLEAN.replaceAll('\n', '\r')],
  ['with no final newline', CLEAN.trim()],
  ['with a comment in Windows-1252', Buffer.from(`# caf\xe9\n${CLEAN}`, 'latin1')],
  ['with no-break and zero-width spaces', '\u00a0a\u200b\n\u2060b[1-2]\u202f\n'],
])('a host file %s gives the same hosts', async (_, content) => {
  const { stdout, stderr } = await runHere(['pdsh', '-Q', '-w', '^hosts'], {
    cwd: scratch({ hosts: content }),
  });
  expect([lines(stdout).at(-1), stderr]).toEqual(['a,b1,b2', '']);
});

test.each(['../x', '-oProxyCommand=touch', 'a;touch', '$(touch)', 'a\x1b[2J'])(
  'the word %j fails with its file and line',
  async (name) => {
    const cwd = scratch({ hosts: `# note\n${name}\n` });
    for (const argv of [
      ['pssh', '-h', 'hosts', 'true'],
      ['pdsh', '-S', '-w', '^hosts', 'true'],
    ]) {
      const { code, stdout, stderr } = await runHere(argv, { cwd });
      expect([code > 0, stderr]).toEqual([true, expect.stringContaining(': hosts:2: ')]);
      expect(stdout + stderr).toMatch(/^[ -~\r\n]*$/);
    }
  },
);

test('a file in a cycle of includes is read once', async () => {
  const { stdout, stderr } = await runHere(['pdsh', '-Q', '-w', '^one'], {
    cwd: scratch({ one: 'a\n#include two\n', two: 'b\n#include one\n' }),
  });
  expect([lines(stdout).at(-1), stderr]).toEqual([
    'a,b',
    expect.stringContaining("file 'one' included multiple times"),
  ]);
});

test('a host file may be a pipe', async () => {
  const { stdout } = await run(['bash', '-c', 'pdsh -Q -w ^<(echo a; echo b)']);
  expect(lines(stdout).at(-1)).toBe('a,b');
});

test('the path of a host file may have spaces', async () => {
  const cwd = scratch({ 'my hosts': 'a\n' });
  for (const argv of [
    ['pdsh', '-Q', '-w', '^my hosts'],
    ['fansh', 'hosts', '^my hosts'],
    ['ambit', 'my hosts'],
  ]) {
    expect(lines((await runHere(argv, { cwd })).stdout).at(-1)).toBe('a');
  }
});
