import { readdirSync, readFileSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { TOOLS } from '../../compat/commands.js';
import { startLab } from '../lab/lab.js';
import { bin, lines, must, ROOT, run, SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';

const PROGRAM = '#!/bin/sh\necho theirs\nexit 9\n';

// Other tests are running the build, so it is not made again.
const make = (args, env) =>
  run(['make', '-s', '-o', 'build', ...args], { cwd: ROOT, env: { PATH: SYSTEM_PATH, ...env } });

describe('make install', () => {
  const theirs = { 'opt/bin/pdsh': 'theirs', 'opt/share/man/man1/pdsh.1': 'theirs' };
  const stage = scratch(theirs);
  const where = [`DESTDIR=${stage}`, 'PREFIX=/opt'];
  const installed = (name) => join(stage, 'opt/bin', name);
  let lab;
  let installing;
  beforeAll(async () => {
    [lab, installing] = await Promise.all([startLab(), make(['install', ...where])]);
  });

  test("installs every family below DESTDIR and PREFIX, and keeps another package's files", async () => {
    expect(installing).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('opt/bin/pdsh, which is not ours'),
    });
    expect(readdirSync(installed(''))).toEqual(Object.values(TOOLS).flat().sort());
    expect(readFileSync(installed('pdsh'), 'utf8')).toBe('theirs');
    expect(readFileSync(join(stage, 'opt/share/man/man1/pssh.1'), 'utf8')).toContain('.TH PSSH');
    await must([installed('bayesian-ssh'), 'add', 'one', 'a'], { env: { HOME: scratch() } });
  });

  test("its commands run under cron's PATH, whatever Node is or is not there", async () => {
    const env = { PATH: `${scratch({ node: PROGRAM })}:/usr/bin:/bin` };
    expect(await lab.run([installed('pssh'), '-iH', 'a', 'echo ran'], { env })).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/SUCCESS\] a\nran\n$/),
    });
    expect((await run([installed('fansh'), '-V'], { env: { PATH: '/nonexistent' } })).code).toBe(0);
  });

  test('once the Node that installed it is gone, it takes the one on PATH, or says what is missing', async () => {
    const link = join(stage, 'opt/lib/fansh/runtime/node');
    expect(readlinkSync(link)).toBe(process.execPath);
    rmSync(link);
    symlinkSync('/gone/node', link);
    expect((await run([installed('fansh'), '-V'])).code).toBe(0);
    expect(await run([installed('fansh'), '-V'], { env: { PATH: '/nonexistent' } })).toMatchObject({
      code: 127,
      stderr: 'fansh: cannot run /gone/node, the Node that installed fansh; install fansh again\n',
    });
  });

  test('refuses a family that does not exist, and leaves what is installed', async () => {
    expect(await make(['install', 'FAMILIES=pdsh pdhs', ...where])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('there is no family "pdhs"; FAMILIES can have fansh, pssh, pdsh'),
    });
    expect(readdirSync(installed(''))).toContain('pssh');
  });

  test('make uninstall takes away only ours', async () => {
    await make(['uninstall', ...where]);
    expect(readFiles(stage)).toEqual(theirs);
    expect(await must(['find', stage, '-type', 'l'])).toBe('');
  });

  test("FORCE replaces another package's command", async () => {
    await make(['install', 'FORCE=1', ...where]);
    expect((await run([installed('pdsh'), '-V'])).stdout).toContain('fansh');
  });

  test('installs the chosen families in place of the earlier ones, and says what they shadow', async () => {
    const [before, after] = [scratch({ pingz: PROGRAM }), scratch({ massh: PROGRAM, pssh: PROGRAM })];
    const PATH = `${before}:/opt/bin:${after}:${SYSTEM_PATH}`;
    const { stdout } = await make(['install', 'FAMILIES=massh', ...where], { PATH });
    expect(readdirSync(installed(''))).toEqual(['ambit', 'fansh', 'fansh-server', 'massh', 'pingz']);
    expect(lines(stdout).slice(1)).toEqual([
      `/opt/bin/massh shadows ${after}/massh`,
      `/opt/bin/pingz is shadowed by ${before}/pingz, which comes first on PATH`,
    ]);
  });
});

test.each(['install', 'uninstall'])("make %s leaves a package's files alone", async (target) => {
  const files = { 'lib/fansh/SHA256SUMS': 'sums' };
  const prefix = scratch(files);
  expect(await make([target, `PREFIX=${prefix}`])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("came from one of fansh's packages"),
  });
  expect(readFiles(prefix)).toEqual(files);
});

describe('a Node older than 20', () => {
  // Like Node 12, it does not know the names that start with `node:`.
  const cwd = scratch({
    'old.cjs': `Object.defineProperty(process.versions, 'node', { value: '18.19.0' });
      const Module = require('module'), load = Module._load;
      Module._load = (name, ...rest) => load(name.replace(/^node:/, 'unknown:'), ...rest);`,
  });
  const env = { NODE_OPTIONS: `--require=${cwd}/old.cjs` };
  const REFUSAL =
    'fansh needs Node 20 or later, not 18.19.0; its packages (deb, RPM, tarball) bring their own\n';

  test('is refused by a command before it runs anything', async () => {
    expect(await run([bin('pdsh'), '-R', 'exec', '-w', 'a', 'echo', 'ran'], { env })).toMatchObject({
      code: 1,
      stdout: '',
      stderr: REFUSAL,
    });
    // What such a Node cannot parse would stop it before the check.
    expect(readFileSync(join(ROOT, 'dist/launcher.cjs'), 'utf8')).not.toMatch(/\?\.\w|\?\?|catch \{/);
  });

  test('is refused by the library, with an error that its user can catch', async () => {
    const program = `try { require('${ROOT}/dist/index.cjs') } catch ({ message }) { console.log(message) }`;
    expect(await run(['node', '-e', program], { env })).toMatchObject({ code: 0, stdout: REFUSAL });
  });

  test('is refused by make', async () => {
    expect(await make(['package-parts'], env)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(REFUSAL),
    });
  });
});

test('a name that an unrelated program may have is skipped, and said to be', async () => {
  const [prefix, other] = [scratch(), scratch({ mash: PROGRAM })];
  const env = { PATH: `${bin('')}:${other}:${SYSTEM_PATH}` };
  const { stderr } = await make(['install', `PREFIX=${prefix}`, 'FAMILIES=mash bssh'], env);
  expect([stderr, readdirSync(join(prefix, 'bin'))]).toEqual([
    expect.stringContaining(`skipped mash, since ${other}/mash may be`),
    ['bssh', 'bssh-server', 'fansh', 'fansh-server'],
  ]);
});
