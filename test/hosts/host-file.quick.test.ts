import { expect, test } from 'vitest';
import { lines, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

const CLEAN = '# rack\na # rack [3\n\nb[1-2]\n';

test.each([
  ['as it is', CLEAN],
  ['with a byte-order mark', `\ufeff${CLEAN}`],
  ['in UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['in big-endian UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ['in UTF-16 with no mark', Buffer.from(CLEAN, 'utf16le')],
  ['with CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['with CR', CLEAN.replaceAll('\n', '\r')],
  ['with no final newline', CLEAN.trim()],
  ['in Windows-1252', Buffer.from('# caf\xe9 \x93x\x94 \x85 y\na\xa0\nb[1-2]\n', 'latin1')],
  ['with no-break and zero-width spaces', '\u00a0a\u200b\n\u2060b[1-2]\u202f\n'],
])('a host file %s gives the same hosts', async (_, content) => {
  const { stdout, stderr } = await run(['pdsh', '-Q', '-w', '^hosts'], { cwd: scratch({ hosts: content }) });
  expect([lines(stdout).at(-1), stderr]).toEqual(['a,b1,b2', '']);
});

test.each(['../x', '-oProxyCommand=touch', 'a;touch', '$(touch)', 'a\x1b[2J'])(
  'the host %j is refused with its file and line',
  async (name) => {
    const cwd = scratch({ hosts: `a\n${name}\n` });
    for (const argv of [
      ['pssh', '-h', 'hosts', 'true'],
      ['pdsh', '-w', '^hosts', 'true'],
    ]) {
      const { code, stdout, stderr } = await run(argv, { cwd });
      expect([code, stdout, stderr]).toEqual([1, '', expect.stringMatching(/: hosts:2: [ -~]*\n$/)]);
    }
  },
);

test('a file in a cycle of includes is read once', async () => {
  const { stdout, stderr } = await run(['pdsh', '-Q', '-w', '^one'], {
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
    expect(lines((await run(argv, { cwd })).stdout).at(-1)).toBe('a');
  }
});
