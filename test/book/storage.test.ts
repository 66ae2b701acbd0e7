import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { MIGRATIONS, openStore } from '../../src/inventory/saved/schema.js';
import { installedCopy, lines, must, ROOT, run } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { bookUser } from './helpers.js';

const FIXTURE = join(ROOT, 'test/release/saved-hosts-1.db');
const sql = (path, text) => must(['sqlite3', path], { input: text });

const ORIGINAL = `CREATE TABLE connections (id TEXT, name TEXT, host TEXT, user TEXT, port INTEGER, bastion TEXT, bastion_user TEXT,
    use_kerberos BOOLEAN, key_path TEXT, created_at TEXT, last_used TEXT, tags TEXT);
  CREATE TABLE sessions (id TEXT, connection_id TEXT, started_at TEXT, ended_at TEXT, status TEXT, pid INTEGER, exit_code INTEGER);
  CREATE TABLE aliases (alias TEXT, connection_id TEXT, created_at TEXT);
  INSERT INTO connections VALUES ('u1', 'Web Prod', 'web.test', 'ops', 22, 'gate', NULL, 1, NULL, '2025-01-02T03:04:05.123456789+01:00', 'garbled', '["web","prod"]'),
    ('u2', 'broken', 'not a host', 'ops', 22, NULL, NULL, 0, NULL, '', NULL, '[]');
  INSERT INTO aliases VALUES ('w', 'u1', '');
  INSERT INTO sessions VALUES ('s1', 'u1', '2025-02-01T00:00:00Z', '2025-02-01T00:01:00Z', '"Terminated"', 1, 0),
    ('s2', 'u1', '2025-02-02T00:00:00Z', NULL, '{"Error":"secret"}', NULL, NULL), ('s3', 'u1', '2025-02-03T00:00:00Z', NULL, '"Active"', 1, NULL);`;

test.each([
  ['default', '', {}],
  ['work', 'environments/work/', { '.config/bayesian-ssh/active_env': 'work' }],
])(
  "the original's %s environment is taken over once, and its files stay as they are",
  async (environment, below, more) => {
    const directory = `.config/bayesian-ssh/${below}`;
    const user = bookUser(undefined, {
      files: { [`${directory}config.json`]: '{ "default_user": "ops", "default_bastion": null }', ...more },
    });
    await sql(join(user.home, directory, 'history.db'), `PRAGMA journal_mode = WAL; ${ORIGINAL}`);
    const before = readFiles(join(user.home, '.config'), 'hex');
    const firsts = await Promise.all([1, 2, 3].map(() => run(['bayesian-ssh', 'list'], { env: user.env })));
    expect(firsts.map(({ stderr }) => stderr).join('')).toMatch(
      /^.*"broken" was left there.*\n.*took over 1 .*\n$/,
    );
    expect(await user.json('show', 'w')).toMatchObject([
      {
        name: 'Web Prod',
        bastion_mode: 'terminal',
        bastion_user: 'ops',
        tags: ['web', 'prod'],
        created_at: '2025-01-02T02:04:05.123Z',
        uses: 3,
        failures: 1,
      },
    ]);
    expect((await user.json('history')).map(({ status }) => status)).toEqual([
      'lost',
      'unreachable',
      'succeeded',
    ]);
    expect(await user.json('config')).toMatchObject([{ environment, default_user: 'ops' }]);
    expect(readFiles(join(user.home, '.config'), 'hex')).toEqual(before);
  },
);

test('a store of format 1 opens whole', async () => {
  const user = bookUser(undefined, {
    files: { '.local/share/fansh/book/default.db': readFileSync(FIXTURE) },
  });
  const shown = {
    hosts: await user.json('list'),
    history: await user.json('history'),
    config: (await user.json('config'))[0],
  };
  expect(shown).toMatchObject(JSON.parse(readFileSync(FIXTURE.replace('.db', '.json'), 'utf8')));
});

test('a migration is all or nothing', async () => {
  const path = join(scratch(), 'store.db');
  copyFileSync(FIXTURE, path);
  const added = 'ALTER TABLE hosts ADD COLUMN note TEXT';
  expect(() => openStore(path, [...MIGRATIONS, added, 'nonsense'])).toThrow('syntax error');
  expect(await sql(path, 'PRAGMA user_version')).toBe(`${MIGRATIONS.length}\n`);
  openStore(path, [...MIGRATIONS, added]);
  expect(await sql(path, 'PRAGMA user_version; SELECT count(*) FROM hosts WHERE note IS NULL')).toBe(
    `${MIGRATIONS.length + 1}\n2\n`,
  );
});

test.each([
  ['newer', (bytes) => bytes.fill(99, 63, 64), 'from a newer fansh'],
  ['overwritten', (bytes) => bytes.fill(7, 4096 * 6, 4096 * 7), 'is damaged'],
  ['cut short', (bytes) => bytes.subarray(0, 5000), 'is damaged'],
  ['empty', () => Buffer.alloc(0), 'is damaged'],
  ['foreign', () => Buffer.from('some notes\n'.repeat(50)), 'is damaged'],
])('a store that is %s is named, not touched, and not restored from', async (_, spoil, message) => {
  const bytes = spoil(readFileSync(FIXTURE));
  const user = bookUser(undefined, { files: { '.local/share/fansh/book/default.db': bytes } });
  expect(await user.book('add', 'x', 'a')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(message),
  });
  expect(readFiles(dirname(user.store), 'hex')).toEqual({ 'default.db': bytes.toString('hex') });
  const other = bookUser();
  await other.must('add', 'kept', 'a');
  expect((await other.book('restore', '-f', user.store)).stderr).toMatch(
    new RegExp(`${user.store} .*${message}`),
  );
  expect(await other.names()).toEqual(['kept']);
});

test("restore keeps what it replaces, mends a damaged store, and takes the original's backups", async () => {
  const user = bookUser(undefined, { files: { notes: 'mine' } });
  await user.must('add', 'first', 'a');
  await user.must('backup', '-o', 'copy');
  expect((await user.book('backup', '-o', 'notes')).stderr).toContain('is not a backup');
  await user.must('add', 'second', 'a');
  expect((await user.book('restore', 'copy')).code).toBe(1);
  const [, kept] = /kept in (.*)/.exec(await user.must('restore', '-f', 'copy'));
  expect(await user.names()).toEqual(['first']);
  writeFileSync(user.store, 'ruined');
  await user.must('restore', '-f', kept);
  expect(await user.names()).toEqual(['first', 'second']);
  await sql(join(user.home, 'theirs.db'), ORIGINAL);
  await user.must('restore', '-f', 'theirs.db');
  expect(await user.names()).toEqual(['Web Prod']);
});

test('eight writers at once, some killed, lose nothing that was acknowledged, and backups are whole', async () => {
  const user = bookUser();
  const acknowledged = [];
  let kills = 0;
  const writer = async (number) => {
    for (let round = 0; round < 3; round++) {
      const name = `host-${number}-${round}`;
      // SQLite syncs its journal, the directory and then the store, so each round dies at another step of a write.
      const dying = [
        'strace',
        '-o/dev/null',
        '-etrace=fsync',
        `-einject=fsync:signal=KILL:when=${round + 1}`,
      ];
      const argv = [...(number % 2 ? dying : []), 'bayesian-ssh', 'add', name, 'a'];
      const { code, signal, stderr } = await run(argv, { env: user.env });
      expect(stderr).toBe('');
      if (code === 0) acknowledged.push(name);
      if (signal) kills++;
    }
  };
  const backUp = async () => {
    for (let round = 0; round < 3; round++) {
      const before = [...acknowledged];
      await must(['bayesian-ssh', 'backup', '-o', 'copy'], { cwd: user.home, env: user.env });
      const found = lines(
        await sql(join(user.home, 'copy'), 'PRAGMA integrity_check; SELECT name FROM hosts'),
      );
      expect(found).toEqual(expect.arrayContaining(['ok', ...before]));
    }
  };
  await Promise.all([backUp(), ...Array.from({ length: 8 }, (_, number) => writer(number))]);
  expect(await user.names()).toEqual(expect.arrayContaining(acknowledged));
  expect([acknowledged.length, kills, await sql(user.store, 'PRAGMA integrity_check')]).toEqual([
    12,
    12,
    'ok\n',
  ]);
});

test('without its optional driver, only the book fails, and says why', async () => {
  const [bin, env] = [await installedCopy(), { HOME: scratch() }];
  expect((await run([`${bin}/fansh`, 'book', 'list'], { env })).stderr).toContain(
    'need the optional package libsql',
  );
  expect((await run([`${bin}/fansh`, 'hosts', 'a'], { env })).stdout).toBe('a\n');
});
