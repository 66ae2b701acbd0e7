// A value reaches the command exactly as it stands in its file, or is refused with its file and line.
import { expect, test } from 'vitest';
import { here } from '../hosts/here.js';
import { run } from '../lab/run.js';
import { fansh } from './helpers.js';

const ODD = '\u3000wide\u00a0and\u200cjoined\u2028\u00a0';
const legacy = (text) => Buffer.from(text, 'latin1');
const yaml = (value, more = '') =>
  `clusters:\n  g:\n    nodes: [n1]\n    vars:\n      v: ${value}\n      fine: ok\n${more}`;
const listing = (v) =>
  JSON.stringify({ _meta: { hostvars: { n1: { fine: 'ok', v } } }, g: { hosts: ['n1'] } }, null, 1);
const SOURCES = {
  inventory: [(value) => yaml(value), ['--config', 'f', '@g'], 5],
  table: [(value) => `hostname,v,fine\nn1, ${value} ,ok\n`, ['^f'], 2],
  'aligned table': [(value) => `hostname  v  fine\nn1  ${value}  ok\n`, ['^f'], 2],
  'saved listing': [listing, ['--inventory', 'f', '@g'], 6],
};

async function filledIn(file, targets, name = 'v') {
  const argv = ['run', '-F', 'none', '--dry-run', '--json', '--template', ...targets, `{vars.${name}}`];
  const result = await fansh(here(), argv, { files: { f: file } });
  return result.code === 0 ? JSON.parse(result.stdout).action : result;
}

const refusedAt = (line) => ({
  code: 2,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`f:${line}: .*Save the file as UTF-8`)),
});

test.each(Object.keys(SOURCES))('odd spaces in the %s stay, in UTF-8 and in UTF-16', async (name) => {
  const [write, targets] = SOURCES[name];
  for (const file of [write(ODD), Buffer.from(`\ufeff${write(ODD)}`, 'utf16le').swap16()])
    expect(await filledIn(file, targets)).toBe(`'${ODD}'`);
});

test.each(Object.keys(SOURCES))(
  'a legacy code page in the %s spoils only the value that has it',
  async (name) => {
    const [write, targets, line] = SOURCES[name];
    const file = legacy(write('5\x80\x96ok'));
    expect([await filledIn(file, targets), await filledIn(file, targets, 'fine')]).toMatchObject([
      refusedAt(line),
      'ok',
    ]);
    expect(await filledIn(Buffer.from(write('x'), 'utf16le'), targets)).toMatchObject(refusedAt(1));
  },
);

test('a quoted cell keeps its spaces, and one that spaces have split is refused', async () => {
  expect(await filledIn('hostname,v\nn1," a "\n', ['^f'])).toBe("' a '");
  expect(await filledIn('# format: table\nhostname v\nn1 two words\n', ['^f'])).toMatchObject({ code: 2 });
});

test('an inventory that was copied from a web page still reads, and its comments may be in any code page', async () => {
  expect(await filledIn(yaml('x').replaceAll(' ', '\u00a0'), ['--config', 'f', '@g'])).toBe('x');
  expect(await filledIn(legacy(yaml('x', '# caf\xe9\n')), ['--config', 'f', '@g'])).toBe('x');
});

test.each([
  ['a tag of a table', 'hostname,tags\nn1,k\xf6ln\n', 'hosts ^f --tag köln', 2],
  [
    'a tag of the inventory',
    'clusters:\n  g:\n    nodes: [n1]\n    tags: [k\xf6ln]\n',
    'hosts --config f @g --tag köln',
    4,
  ],
  ["a key's path", 'defaults:\n  ssh_key: k\xf6ln\n', 'run --config f --dry-run n1 true', 2],
  ['a user', '# note\nj\xf6rg@n1\n', 'hosts ^f', 2],
  ['a value of genders', 'n1 site=k\xf6ln\n', 'hosts @site=köln', 1],
  ['a password', 'k\xf6ln\n', 'run -p 1 --password-file f 127.0.0.1 true', 1],
  ['a script in UTF-16 with no mark', '#\0!\0', 'run --dry-run --script f n1', 1],
])('%s that cannot be decoded is refused', async (_, text, line, number) => {
  const options = {
    files: { f: legacy(text) },
    env: { PDSH_GENDERS_FILE: line.includes('@site') ? './f' : '' },
  };
  expect(await fansh(here(), line.split(' '), options)).toMatchObject(refusedAt(number));
});

test('an empty password file is warned of', async () => {
  const { stderr } = await fansh({ run }, 'run -F none -p 1 --password-file f 127.0.0.1 true'.split(' '), {
    files: { f: '' },
  });
  expect(stderr).toContain('f: the first line is empty');
});
