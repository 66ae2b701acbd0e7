// The packages are built once, and go only into scratch roots. The tests of each group build on one another.
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { FAMILIES, TOOLS, WHERE_FREE } from '../../compat/commands.js';
import { NODE_VERSION, nodeArchive, pathOf } from '../../scripts/package/archives.js';
import { buildDeb } from '../../scripts/package/deb.js';
import { PARTS } from '../../scripts/package/parts.js';
import { processorNamed } from '../../scripts/package/processor.js';
import { addRuntime } from '../../scripts/package/runtime.js';
import { namesOf } from '../../scripts/package/tree.js';
import { flagsToOptimiseLess } from '../../src/cli/v8-tuning.js';
import { VERSION } from '../../src/support/version.js';
import { has } from '../lab/needs.js';
import { lines, must, ROOT, run } from '../lab/run.js';
import { PASSWORD, scratch, writeFiles } from '../lab/scratch.js';
import { startServerLab } from '../lab/server.js';
import { openTerminal } from '../lab/terminal.js';
import { filesIn, makePackages } from './build.js';
import { blocks } from './pages.js';
import { expectReadmeSessions, startFleet, USER } from './readme-fleet.js';

const NEEDS = ['sandbox', 'libntruprime', 'rpmbuild', 'dnsmasq', 'rsync', 'sudo', 'pdsh', 'pssh', 'putty'];
const processor = processorNamed();
const NODE_ARCHIVE = pathOf(nodeArchive(processor));
const NAMES = Object.values(TOOLS).flat().sort();
/** Any Node that is given this dies of it. */
const NODE_OPTIONS = '--require=/nonexistent';

const [packages, home] = [scratch(), scratch()];
const built = (pattern) => filesIn(packages, pattern);
let newMachine;

describe.runIf(has(...NEEDS))('make package', () => {
  beforeAll(async () => {
    [newMachine] = await Promise.all([startFleet(), makePackages({ packages, home })]);
  });

  test('lists a checksum for each file that it writes, and leaves no other', async () => {
    expect(readdirSync(home).filter((name) => !name.startsWith('tsx-'))).toEqual([]);
    const checked = lines(await must(['sha256sum', '-c', 'SHA256SUMS'], { cwd: packages }));
    expect(checked).toHaveLength(1 + 2 * Object.keys(FAMILIES).length);
  });

  test('stops if npm has left an optional package out', async () => {
    const tree = scratch({ 'runtime/': '', 'node_modules/': '', 'dist/': '' });
    await expect(addRuntime(tree)).rejects.toThrow('the optional package koffi is missing');
  });

  describe('the tarball', () => {
    const tree = '/opt/moved here';
    const env = { PATH: `${tree}/bin:/usr/bin:/bin`, NODE_OPTIONS };
    const asUser = (script, options) => machine.must(script, { ...USER, env, ...options });
    let machine;
    beforeAll(async () => {
      machine = await newMachine();
    });

    test('unpacks as the manual says, and works through symlinks', async () => {
      const script = `ln -s ${packages} packages\n${blocks('docs/install.md', 'sh', 'The tarball')[0]}`;
      expect(await machine.must(script, USER)).toContain(`(fansh ${VERSION})`);
      expect(
        await machine.must('ln -s bin/pdsh other; ln -s other dshbak; ./other -V; ./dshbak -c', {
          ...USER,
          input: 'a: x\n',
        }),
      ).toMatch(/^pdsh-.*\na\n-+\nx\n$/s);
    });

    test('knows its own full path, as pdsh does', async () => {
      expect(await machine.must('bin/pdsh -qw a', USER)).toContain('pathname\t/run/home/labplain/bin/pdsh\n');
    });

    test('has one top directory, with every command, page and licence, and their checksums', async () => {
      const listed = lines(await must(['tar', '-tzf', ...built(/\.tar\./)]));
      expect([...new Set(listed.map((path) => path.split('/')[0]))]).toEqual([
        `fansh-${VERSION}-linux-${process.arch}`,
      ]);
      const checked = lines(await machine.must('cd opt/fansh; sha256sum -c SHA256SUMS', USER));
      expect(checked).toEqual(
        expect.arrayContaining(
          [
            ...NAMES.flatMap((name) => [`bin/${name}`, `man/man1/${name}.1`, `completions/bash/${name}`]),
            ...['node', 'libntruprime', 'librandombytes'].map((name) => `runtime/LICENSE.${name}`),
            ...[
              'LICENSE',
              'dist/THIRD-PARTY-LICENSES',
              'node_modules/koffi/LICENSE.txt',
              'node_modules/libsql/LICENSE',
            ],
          ].map((path) => `${path}: OK`),
        ),
      );
    });

    test("runs the README's sessions when it is moved and read-only, with no Node on the machine", async () => {
      await machine.must(`mv ~labplain/opt/fansh '${tree}'; mount --bind -o ro '${tree}' '${tree}'`);
      expect(await machine.shell('command -v node || touch "$PWD/x"', { cwd: tree })).toMatchObject({
        stdout: '',
        stderr: expect.stringContaining('Read-only'),
      });
      await expectReadmeSessions(machine, env);
    });

    test('runs with no variable at all', async () => {
      const argv = [`${tree}/bin/pdsh`, '-w', 'web01', 'cat release'];
      expect(await run(machine.argvOf(argv, USER))).toMatchObject({
        code: 0,
        stdout: 'web01: v2.4.1\n',
        stderr: '',
      });
    });

    test('has a Node that is tuned, and knows the flags for that', async () => {
      const node = `${tree}/runtime/node`;
      const flags = flagsToOptimiseLess(await machine.must(`'${node}' -p process.versions.v8`));
      expect(flags).not.toEqual([]);
      expect(await machine.must(`'${node}' ${flags.join(' ')} -p 1`)).toBe('1\n');
    });

    test('has bytecode that its own Node accepts, as its commands start it', async () => {
      const program = `const { readdirSync, readFileSync } = require('fs');
        console.log(process.version);
        for (const name of readdirSync('.').filter((each) => each.endsWith('.bytecode'))) {
          const source = '(function (exports, require, module, __filename, __dirname) {' + readFileSync(name.slice(0, -9)) + '\\n})';
          console.log(new (require('vm').Script)(source, { cachedData: readFileSync(name) }).cachedDataRejected);
        }`;
      const started = await asUser(`pdsh -N -R exec -w a sh -c 'tr "\\0" " " </proc/$PPID/cmdline'`);
      const [node] = started.match(/runtime\/node --\S+/);
      const said = await machine.must(`../${node}`, { cwd: `${tree}/dist`, input: program });
      expect([...new Set(lines(said))]).toEqual([`v${NODE_VERSION}`, 'false']);
    });

    test('makes sntrup761 keys with its own libntruprime', async () => {
      const run =
        'fansh run -N --transport native --ssh-option KexAlgorithms=sntrup761x25519-sha512@openssh.com web01 echo in';
      expect(await asUser(`strace -f -e trace=openat -o trace ${run}`)).toBe('in\n');
      const trace = await asUser('cat trace');
      expect([trace.includes('runtime/libntruprime.so.1'), trace.includes('liboqs-sntrup')]).toEqual([
        true,
        false,
      ]);
    });

    test("passes the user's environment on to the programs that it starts", async () => {
      const script = `f() { echo "$NODE_OPTIONS"; env | grep ^FANSH; true; }; export -f f; pdsh -R exec -w a bash -c f`;
      expect(await asUser(script)).toBe(`a: ${NODE_OPTIONS}\n`);
    });

    test('gives OpenSSH a password', async () => {
      const login = '-l labvictim --transport openssh --ssh-option PubkeyAuthentication=no --password-file -';
      expect(await asUser(`fansh ping --json ${login} web01`, { input: PASSWORD })).toContain('"succeeded"');
    });

    test('saves a host, and logs in to it from the book', async () => {
      await asUser('fansh book add front web01');
      const argv = machine.argvOf(['fansh', 'book', 'tui'], {
        ...USER,
        env: { ...env, HOME: '/run/home/labplain', TERM: 'xterm' },
      });
      await machine.must(`echo "RemoteCommand cat release; read -r _" >>~labplain/.ssh/config`);
      const terminal = await openTerminal(argv.map((word) => `'${word}'`).join(' '));
      await terminal.shows('front');
      await terminal.press('Enter');
      await terminal.shows('v2.4.1');
    });

    test('serves SFTP', async () => {
      const wrap = ([, ...args]) => machine.argvOf([`${tree}/bin/fansh-server`, ...args], { env });
      const lab = await startServerLab({ wrap });
      expect((await lab.sftp(['ls /opt'])).stdout).toContain('moved here');
    });
  });

  describe('the debs', () => {
    const ORIGINALS =
      'pdsh -V 2>&1; parallel-ssh --version; pscp -V; zcat /usr/share/man/man1/{pdsh,rpdcp,parallel-ssh,pscp}.1.gz';
    const README = blocks('README.md', 'sh').flatMap(lines);
    let machine;
    let originals;
    beforeAll(async () => {
      machine = await newMachine();
      // apt would spend its time on reading the lists.
      await machine.must('mount -t tmpfs lab /var/lib/apt/lists');
      originals = await machine.must(ORIGINALS);
    });

    test('lintian finds nothing that is not explained', async () => {
      const quick =
        '--suppress-tags=uses-no-compression-for-control-tarball,uses-no-compression-for-data-tarball';
      // These two are half of lintian's time. The spelling is Node's, and generated.test.ts checks the man pages.
      const slow = '--dont-check-part=binaries/spelling,documentation/manual';
      const debs = built(/^fansh(?:-pssh|-bssh)?_/);
      expect(await run(['lintian', '--allow-root', quick, slow, ...debs])).toMatchObject({
        code: 0,
        stdout: '',
      });
    });

    test('an earlier release installs, with a diversion that this one does not have', async () => {
      const [tree, work, output] = [scratch(), scratch(), scratch()];
      const commands = ['fansh', 'fansh-server', 'pdsh', 'pdsh.bin'];
      const files = commands.flatMap((name) => [
        `bin/${name}`,
        `completions/bash/${name}`,
        `completions/zsh/_${name}`,
        `completions/fish/${name}.fish`,
      ]);
      const pages = readdirSync(join(ROOT, 'man')).map((name) => `man/man1/${name}`);
      writeFiles(
        tree,
        Object.fromEntries([...files, ...pages].map((path) => [path, '#!/bin/sh\necho earlier\n'])),
      );
      const partOf = (family) => PARTS.find((part) => part.family === family);
      for (const part of [partOf('fansh'), { ...partOf('pdsh'), commands: ['pdsh', 'pdsh.bin'] }])
        await buildDeb(part, { tree, work, output, version: '0.0.1', processor, compresses: false });
      expect(await machine.must(`dpkg -i ${output}/*.deb >/dev/null; pdsh; pdsh.bin`)).toBe(
        'earlier\nearlier\n',
      );
    });

    test('all upgrade and install together, beside the originals', async () => {
      await machine.must(`dpkg -i ${packages}/*.deb`);
      const places = await machine.must(`cd /usr/bin; readlink -f ${NAMES.join(' ')}`);
      expect(lines(places)).toEqual(
        NAMES.map((name) => (name === 'pscp' ? '/usr/bin/pscp' : `/usr/lib/fansh/bin/${name}`)),
      );
      expect(
        await machine.must('pdsh -V; man -w pssh fansh-run; zcat /usr/share/man/man1/pdsh.1.gz'),
      ).toMatch(/\(fansh .*pssh.1.gz.*fansh-run.1.gz.*fansh/s);
      expect(await machine.must('pdsh.distrib -V 2>&1')).toMatch(/^pdsh-2.34 /);
      expect(await machine.must(`dpkg --verify ${PARTS.map(({ name }) => name).join(' ')}`)).toBe('');
      // So nothing can start a service.
      expect(
        (await machine.changes()).filter((path) => !/^\/usr\/(?:bin|share|lib\/fansh)\b/.test(path)),
      ).toEqual([]);
    });

    test("without the families' packages, the originals are back", async () => {
      await machine.must(`dpkg -r ${PARTS.flatMap(({ name, isMain }) => (isMain ? [] : name)).join(' ')}`);
      expect(await machine.must(ORIGINALS)).toBe(originals);
    });

    test("a family's package takes no file from an unrelated one", async () => {
      const source = scratch({
        'DEBIAN/control': 'Package: other\nVersion: 1\nArchitecture: all\nMaintainer: x\nDescription: x\n',
        'usr/bin/ambit': '#!/bin/sh\necho other\n',
      });
      await machine.must(`dpkg-deb -b ${source} other.deb; dpkg -i other.deb`);
      expect(await machine.shell(`dpkg -i ${packages}/fansh-massh_*.deb`)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('takes no file from another package: other: /usr/bin/ambit'),
      });
      expect(await machine.must('ambit; dpkg -r other >/dev/null')).toBe('other\n');
    });

    test('a name that an unrelated program has is left to it, whichever comes first', async () => {
      const source = scratch({
        'DEBIAN/control': 'Package: mash\nVersion: 1\nArchitecture: all\nMaintainer: x\nDescription: x\n',
        'usr/bin/mash': '#!/bin/sh\necho other\n',
      });
      const [ours, theirs] = [`dpkg -i ${packages}/fansh-mash_*.deb`, 'dpkg -i mash.deb'];
      const versionAfter = (...steps) => machine.must(`{ ${steps.join('; ')}; } >/dev/null; mash -V`);
      expect(await versionAfter(`dpkg-deb -b ${source} mash.deb`, ours, 'man -w mash')).toContain('(fansh ');
      expect([
        await versionAfter(theirs),
        await versionAfter('dpkg -r fansh-mash'),
        await versionAfter(ours),
      ]).toEqual(Array(3).fill('other\n'));
      await machine.must('dpkg -r mash fansh-mash; rm mash.deb');
    });

    test("the README's commands work", async () => {
      const makes = README.filter((line) => line.startsWith('make '));
      // These are what this file, demo.release.test.ts and the suite itself run.
      expect(makes.map((line) => line.split(/ +/)[1])).toEqual(['package', 'demo', 'test']);
      await must(['make', '-n', 'package', 'demo'], { cwd: ROOT });
      await machine.must(`cp -R ~labplain/.ssh ~; chown -R root ~; ln -s ${packages} packages`);
      for (const line of README.filter((each) => !makes.includes(each)))
        await machine.must(line, { input: 'y\n' });
      await expectReadmeSessions(machine);
    });

    test("the manual's cron line and systemd unit run", async () => {
      const job = blocks('docs/install.md', 'crontab')[0].replace(/^(?:\S+ ){5}/, '');
      const env = { HOME: '/run/home/labplain', PATH: '/usr/bin:/bin' };
      await must(machine.argvOf(['/bin/sh', '-c', job], { ...USER, env }));
      expect(await machine.must('cat disks.txt', USER)).toContain('3 of 3 hosts succeeded');

      const [unit] = blocks('docs/install.md', 'systemd');
      await machine.must(
        `mkdir /etc/fleet; cp ~labplain/hosts.txt /etc/fleet; install -d -o labplain /var/lib/disks`,
      );
      const said = await must(machine.argvOf(/^ExecStart=(.*)/m.exec(unit)[1].split(' '), { ...USER, env }));
      await machine.must('rm -r /etc/fleet /var/lib/disks');
      expect(said).toContain('3 of 3 hosts succeeded');
    });

    test('removing them leaves no trace', async () => {
      await machine.must(`dpkg -r ${PARTS.map(({ name }) => name).join(' ')}`);
      expect(await machine.changes()).toEqual([]);
      expect(await machine.must('cat /var/lib/dpkg/diversions')).not.toContain('fansh');
      expect(await machine.must(ORIGINALS)).toBe(originals);
    });
  });

  describe('the RPMs', () => {
    const query = async (rpm, ...flags) =>
      lines(await must(['rpm', '-qp', ...flags, rpm], { env: { HOME: scratch() } }));

    test.each(Object.keys(FAMILIES))(
      'that of %s has its commands, pages and completions, and no script',
      async (family) => {
        const isMain = family === 'fansh';
        const [rpm] = built(new RegExp(`^${isMain ? 'fansh' : `fansh-${family}`}-${VERSION}-1.*rpm$`));
        const files = await query(rpm, '--list');
        const names = namesOf(family).filter((name) => name !== 'pscp');
        expect(files.filter((path) => dirname(path) === '/usr/bin')).toEqual(
          names.map((name) => `/usr/bin/${name}`).sort(),
        );
        expect(files).toEqual(
          expect.arrayContaining(
            names.flatMap((name) => [
              `/usr/share/man/man1/${name}.1.gz`,
              `/usr/share/zsh/site-functions/_${name}`,
            ]),
          ),
        );
        expect(await query(rpm, '--scripts', '--conflicts')).toEqual(
          isMain || family in WHERE_FREE ? [] : [family],
        );
        expect(await query(rpm, '--requires')).toContain(isMain ? 'glibc >= 2.28' : `fansh = ${VERSION}`);
      },
    );

    test('rpmlint finds nothing that is not explained', async () => {
      const config = join(ROOT, 'scripts/package/rpmlint.toml');
      const { stdout } = await run(['rpmlint', '--config', config, ...built(/\.rpm$/)], {
        env: { HOME: scratch() },
      });
      expect(stdout).toMatch(/ 0 errors, 0 warnings/);
    });

    test('they have a changelog, and no address that nobody gave', async () => {
      const [rpm] = built(/^fansh-\d.*rpm$/);
      expect(await query(rpm, '--qf', '%{URL}\n%{CHANGELOGNAME}\n')).toEqual([
        '(none)',
        `The fansh authors - ${VERSION}-1`,
      ]);
    });

    test('they install together and whole, run, and can be removed', async () => {
      const root = scratch();
      const rpm = (...args) => must(['rpm', '--root', root, '--dbpath', '/db', '--nodeps', ...args]);
      await rpm('-i', ...built(/\.rpm$/));
      await must(['sha256sum', '-c', 'SHA256SUMS'], { cwd: join(root, 'usr/lib/fansh') });
      const argv = [join(root, 'usr/bin/pdsh'), '-R', 'exec', '-w', 'a', '/bin/echo', 'ran'];
      expect(await must(argv, { env: { PATH: '/nonexistent' } })).toBe('a: ran\n');
      await rpm('-e', ...PARTS.map(({ name }) => name));
      expect(readdirSync(join(root, 'usr'), { recursive: true }).sort()).toEqual([
        'bin',
        'lib',
        'share',
        'share/man',
        'share/man/man1',
      ]);
    });
  });
});

describe('the pinned Node', () => {
  test.each([
    ['a download', { 'bin/npm': `#!/bin/sh\necho other >${NODE_ARCHIVE}.new/node.tgz\necho node.tgz\n` }],
    ['an earlier download', { 'bin/': '', [NODE_ARCHIVE]: 'other' }],
  ])('%s with another checksum is refused', async (_, files) => {
    const cwd = scratch(files);
    symlinkSync(process.execPath, join(cwd, 'bin/node'));
    const argv = [join(ROOT, 'node_modules/.bin/tsx'), join(ROOT, 'scripts/package/fetch-node.ts')];
    expect(await run(argv, { cwd, env: { PATH: `${cwd}/bin:/usr/bin:/bin` } })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^[^\n]*its checksum differs\n$/),
    });
  });

  test('is no dependency, so npm install does not fetch it', () => {
    expect(readFileSync(join(ROOT, 'package-lock.json'), 'utf8')).not.toContain('node-linux-');
  });
});
