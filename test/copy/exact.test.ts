// A file arrives whole, or its host fails and the old file stays.
import { appendFileSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { byHost, field } from '../fansh/helpers.js';
import { startAsyncssh } from '../lab/asyncssh.js';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { startProxy } from '../lab/proxy.js';
import { readFiles, scratch } from '../lab/scratch.js';

runOursHere();

const MIB = 1024 * 1024;

// Well over what a copy has under way when the first half MiB has passed.
const SIZE = 10 * MIB;

describe('a source that changes', () => {
  let lab;
  beforeAll(async () => {
    lab = await startLab();
  });

  /** A client whose links call `change` once so many bytes have passed. */
  async function changingAfter(bytes, change) {
    let passed = 0;
    const pass = (chunk, send) => {
      if (passed < bytes && passed + chunk.length >= bytes) change();
      passed += chunk.length;
      return send();
    };
    const { port } = await startProxy(lab.server.port, () => ({ up: pass, down: pass }));
    return client({ ...lab.server, port }, { key: lab.key, config: 'HostName 127.0.0.1' });
  }

  const CHANGES = { shrinks: (path) => truncateSync(path, 8), grows: (path) => appendFileSync(path, 'more') };

  test.each(['copy', 'fetch'].flatMap((way) => Object.keys(CHANGES).map((change) => [way, change])))(
    'in a %s, a source that %s fails the host',
    async (way, change) => {
      const cwd = scratch({ file: Buffer.alloc(SIZE), 'to/a/file': 'old' });
      const changing = await changingAfter(MIB / 2, () => CHANGES[change](join(cwd, 'file')));
      const paths = way === 'copy' ? ['file', `${cwd}/to/a`] : [`${cwd}/file`, 'to'];
      const result = await changing.run(['fansh', way, '--json', 'a', ...paths], { cwd });
      expect([byHost(result).a.error, readFiles(join(cwd, 'to'))]).toEqual([
        expect.stringContaining(`its size changed from ${SIZE} to`),
        { 'a/file': 'old' },
      ]);
    },
  );

  test('pslurp takes a log that grows, as its original does', async () => {
    const cwd = scratch({ log: Buffer.alloc(SIZE) });
    const changing = await changingAfter(MIB / 2, () => CHANGES.grows(join(cwd, 'log')));
    expect((await changing.run(['pslurp', '-H', 'a', `${cwd}/log`, 'log'], { cwd })).code).toBe(0);
    expect(readFileSync(join(cwd, 'a/log')).length).toBe(SIZE + 4);
  });

  test('a later batch does not get what is left of a source that was cut', async () => {
    const cwd = scratch({ file: Buffer.alloc(60_000), 'to/a': 'old', 'to/b': 'old' });
    const changing = await changingAfter(40_000, () => CHANGES.shrinks(join(cwd, 'file')));
    const argv = ['fansh', 'copy', '--json', '--batch', '1', '--template', 'a,b', 'file', `${cwd}/to/{host}`];
    expect([field(await changing.run(argv, { cwd }), 'outcome').b, readFiles(cwd)['to/b']]).toEqual([
      'failed',
      'old',
    ]);
  });

  test('files of /proc and /sys, whose sizes mean nothing, are fetched', async () => {
    const [cwd, paths] = [scratch(), ['/proc/version', '/sys/devices/system/cpu/possible']];
    expect((await lab.run(['fansh', 'fetch', 'a', ...paths, '.'], { cwd })).code).toBe(0);
    expect(Object.values(readFiles(cwd))).toEqual(
      paths.toReversed().map((path) => readFileSync(path, 'utf8')),
    );
  });
});

describe.runIf(has('asyncssh'))('a server with rules of its own', () => {
  let lab;
  beforeAll(async () => {
    const { key } = await startLab();
    lab = client(await startAsyncssh([key]), { key, config: 'HostName 127.0.0.1' });
  });

  // Permission denied, failure, and operation unsupported.
  const quirks = ['csv', 'nosetstat', 'keeps'].flatMap((quirk) =>
    [3, 4, 8].map((status) => `${quirk}-${status}`),
  );

  test('each gets a new file and a replaced one, and nothing else, as from sftp', async () => {
    const files = { 'new.csv': 'new', 'old.csv': 'newer' };
    const cwd = scratch(files);
    const old = Object.fromEntries(quirks.map((quirk) => [`${quirk}/old.csv`, 'the old text']));
    const [theirs, ours] = [scratch(old), scratch(old)];
    for (const quirk of quirks) {
      const input = `put *.csv ${theirs}/${quirk}`;
      await lab.run(['sftp', '-F', lab.configFile, '-b', '-', `${quirk}@a`], { cwd, input });
    }
    const targets = quirks.map((quirk) => `${quirk}@a`).join();
    const argv = ['fansh', 'copy', '--template', targets, 'new.csv', 'old.csv', `${ours}/{user}`];
    expect([(await lab.run(argv, { cwd })).code, readFiles(ours)]).toEqual([0, readFiles(theirs)]);
    for (const quirk of quirks) expect(readFiles(join(ours, quirk)), quirk).toEqual(files);
  });

  test('a file that ends before its stated size fails the host', async () => {
    const cwd = scratch({ file: Buffer.alloc(MIB), 'a/file': 'old' });
    const result = await lab.run(['fansh', 'fetch', '--json', '-l', 'short', 'a', `${cwd}/file`, '.'], {
      cwd,
    });
    expect([byHost(result).a.error, readFiles(cwd)['a/file']]).toEqual([
      expect.stringContaining('could be read'),
      'old',
    ]);
  });
});

test.runIf(has('sandbox'))(
  'hosts that download onto one disk do not each count on its free space',
  async () => {
    const lab = await startLab();
    const [cwd, disk] = [
      scratch({ file: Buffer.alloc(1_400_000, 'n'), old: Buffer.alloc(800_000, 'o') }),
      scratch(),
    ];
    const script = `mount -t tmpfs -o size=4200000 lab ${disk}; for host in a b c d; do mkdir ${disk}/$host; cp old ${disk}/$host/file; done
    pslurp -H 'a b c d' -L ${disk} ${cwd}/file file >&2
    for each in ${disk}/*/*; do if cmp -s $each old; then echo old; elif cmp -s $each file; then echo new; fi; done | sort | xargs`;
    expect((await lab.run(['unshare', '--mount', 'sh', '-c', script], { cwd })).stdout).toBe(
      'new old old old\n',
    );
  },
);
