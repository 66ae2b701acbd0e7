// One suite of copies, as an ordinary user. Every way must leave the tree that SSH leaves, and name the same problems.
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { LEAST_BROADCAST_BYTES } from '../../src/transport/engines/broadcast.js';
import { checksum, describeTree, smallDisk } from '../copy/trees.js';
import { byHost } from '../fansh/helpers.js';
import { startGateways } from '../lab/engines.js';
import { runOursHere } from '../lab/in-process.js';
import { has } from '../lab/needs.js';
import { installedCopy, lines, must, SYSTEM_PATH, sortedLines } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { as, startSlurm } from '../lab/slurm.js';

runOursHere();

const LARGE = randomBytes(1_300_001);
const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
const NEW = checksum('new');

const SOURCE = {
  ...Object.fromEntries(Array.from({ length: 210 }, (_, at) => [`tree/many/${at}`, `${at}`])),
  ...Object.fromEntries(
    ['-', '-f', 'a b', 'b', ' ends ', 'odd $(x) "é" %s\\n*', 'two\nlines\n', '.hidden', 'odd %d\\\n /f'].map(
      (name) => [`tree/names/${name}`, `-${name}`],
    ),
  ),
  ...Object.fromEntries(
    'run private setuid kept linked to-nowhere theirs acl closed/file shared/file shared/sub/file team/file sealed/file'
      .split(' ')
      .map((name) => [`tree/${name}`, 'new']),
  ),
  'tree/large': LARGE,
  'tree/exact': Buffer.alloc(262_144),
  'tree/bytes': EVERY_BYTE,
  'tree/empty': '',
  'tree/tmp/': '',
};
const SOURCE_SET_UP = `cd tree; chmod 1777 tmp; chmod 755 run; chmod 600 private; chmod 4755 setuid; chmod 664 shared/file
  chmod 555 sealed; ln -s run link; ln -s ../names/b many/link; touch -d @1000000000 large run kept names/* sealed closed/file; touch -d @1000000001 empty`;

const OLD = Object.fromEntries(
  'kept real theirs acl large closed/file names/- names/b setuid'
    .split(' ')
    .map((name) => [`tree/${name}`, 'older']),
);
const OLD_SET_UP = `cd tree; mkdir shared team; chmod 640 kept large; ln -s real linked; ln -s made to-nowhere
  setfacl --set u::rw,g::-,o::-,u:61002:rw acl; setfacl -d --set u::rwx,g::rwx,o::- shared; chgrp 61002 team; chmod 2775 team; chmod 4711 setuid`;

/** `there` is the user's, after `setUp`; `asRoot` comes after that. `shows` is what SSH must give, so that no case is empty. */
const CASES = {
  'a new tree': {
    args: ['tree', 'new'],
    shows: { 'new/tmp/': '1755', 'new/sealed/': '555', 'new/setuid': `755 ${NEW}`, 'new/link': `755 ${NEW}` },
  },
  'a new tree with --preserve and --parents, from several sources': {
    args: [
      '-p',
      '--parents',
      'tree/run',
      'tree',
      'tree/shared/file',
      'tree/team/file',
      'tree/sealed/.',
      'made/here',
    ],
    shows: { 'made/here/tree/tmp/': '1777', 'made/here/run': `755 @1000000000000 ${NEW}` },
  },
  'over an old tree': {
    old: OLD,
    setUp: OLD_SET_UP,
    asRoot: 'cd tree; chown 0 closed; chown 61002 theirs; chmod 666 theirs',
    args: ['tree', '.'],
    shows: {
      'tree/closed/file': `644 ${NEW}`,
      'tree/kept': `640 ${NEW}`,
      'tree/linked': '-> real',
      'tree/made': `644 ${NEW}`,
      'tree/setuid': `4711 ${NEW}`,
      'tree/shared/file': `660 ${NEW}`,
      'tree/theirs': `666 ${NEW}`,
    },
  },
  'over an old tree with --preserve': {
    old: OLD,
    setUp: OLD_SET_UP,
    args: ['-p', 'tree/', '.'],
    shows: { 'tree/kept': `644 @1000000000000 ${NEW}`, 'tree/team/': '755' },
  },
  'problems on both ends cost only their own files': {
    source: {
      't/a': 'new',
      't/b': LARGE,
      't/c/f': 'new',
      't/d': 'new',
      't/e/f': 'new',
      't/l': 'new',
      't/z': 'new',
    },
    sourceSetUp: 'cd t; ln -s none dangling; ln -s . loop; mkfifo pipe',
    old: { 't/a': 'old', 't/b/': '', 't/c': 'old', 't/d/': '', 't/e/': '' },
    setUp: 'cd t; chmod 444 a; chmod 555 e; ln -s l l',
    args: ['t', '.'],
    shows: { 't/a': `444 ${checksum('old')}`, 't/z': `644 ${NEW}` },
    // SFTP has no number for some causes.
    problems: ['t/a', 't/b', 't/c', 't/d', 't/dangling', 't/e/f', 't/l', 't/loop', 't/pipe'],
  },
  'a full disk keeps the old file': {
    source: { a: 'new', big: LARGE, z: 'new' },
    sourceSetUp: ':',
    old: { big: 'old' },
    disk: smallDisk,
    args: ['a', 'big', 'z', '.'],
    shows: { big: `644 ${checksum('old')}`, z: `644 ${NEW}` },
    problems: ['big: No space left on device'],
  },
};

describe.runIf(has('sandbox', 'slurm', 'clustershell'))('a copy', () => {
  let [slurm, tree, PATH] = [];
  beforeAll(async () => {
    [slurm, tree, PATH] = await Promise.all([
      startSlurm({ count: 0 }),
      startGateways(1, 'Host a b\n  User labbash', 'gw1'),
      installedCopy().then((bin) => `${bin}:${SYSTEM_PATH}`),
    ]);
  });
  const asUser = (argv, cwd) => slurm.run(as('labbash', argv), { cwd, env: { PATH } });
  const WAYS = {
    ssh: (args, cwd) => tree.run(['fansh', 'copy', '-F', tree.configFile, ...args], { cwd }),
    slurm: (args, cwd) => asUser(['fansh', 'copy', ...slurm.flags, ...args], cwd),
    gateways: (args, cwd) => tree.run(['fansh', 'copy', ...tree.flags, ...args], { cwd }),
  };

  async function ownedByUser(directory, setUp = ':', asRoot = ':') {
    await must(
      ['sh', '-ec', `chown -R 61001:61001 .; (${setUp}); chown -Rh --from=0 61001:61001 .; ${asRoot}`],
      {
        cwd: directory,
      },
    );
    return directory;
  }

  /** Owners and ACLs, which `describeTree` leaves out. */
  const rightsIn = async (cwd) => (await must(['getfacl', '-RPn', '.'], { cwd })).split('\n\n').sort();

  test.each(Object.keys(CASES))('%s', async (name) => {
    const { source = SOURCE, sourceSetUp = SOURCE_SET_UP, old = {}, disk = scratch, ...rest } = CASES[name];
    const { args, setUp, asRoot, shows, problems = [] } = rest;
    const cwd = await ownedByUser(scratch(source), sourceSetUp);
    if (source === SOURCE) writeFileSync(Buffer.from(`${cwd}/tree/caf\xe9`, 'latin1'), 'not UTF-8');
    const outcome = async (copy) => {
      const there = await ownedByUser(await disk(old), setUp, asRoot);
      const { a } = byHost(await copy(['--json', 'a', ...args.slice(0, -1), `${there}/${args.at(-1)}`], cwd));
      return {
        outcome: a.outcome,
        named: problems.filter((problem) => new RegExp(`\\b${problem}\\b`).test(a.error)),
        error: problems.length > 0 ? undefined : a.error,
        tree: describeTree(there, { times: true }),
        rights: await rightsIn(there),
      };
    };
    const [bySsh, bySlurm, byGateways] = await Promise.all(Object.values(WAYS).map(outcome));
    expect(bySsh).toMatchObject({
      outcome: problems.length > 0 ? 'failed' : 'succeeded',
      named: problems,
      error: problems.length > 0 ? undefined : null,
      tree: shows,
    });
    expect(bySlurm).toEqual(bySsh);
    expect(byGateways).toEqual(bySsh);
  });

  test.each(['slurm', 'gateways'])(
    'through %s gives each host its own destination, or one that they share',
    async (way) => {
      const [cwd, there] = [
        await ownedByUser(scratch({ 't/u/f': 'new', 't/g': LARGE })),
        await ownedByUser(scratch()),
      ];
      const own = await WAYS[way](['--template', 'a,b', 't/u/f', `${there}/{host}`], cwd);
      const shared = await WAYS[way](['a,b', 't', there], cwd);
      expect([own.code, shared.code, readdirSync(`${there}/t`), readFiles(there, 'hex')]).toEqual([
        0,
        0,
        ['g', 'u'],
        { a: '6e6577', b: '6e6577', 't/u/f': '6e6577', 't/g': LARGE.toString('hex') },
      ]);
    },
  );

  describe('of a large file through Slurm', () => {
    const HUGE = randomBytes(LEAST_BROADCAST_BYTES);

    /** `sbcast` is a script that stands before the real one. */
    async function copyWith(sbcast, { hosts = 'a,b', content = HUGE, env } = {}) {
      const [cwd, there] = [await ownedByUser(scratch({ f: content })), await ownedByUser(scratch())];
      const tools = await ownedByUser(
        scratch({ sbcast: `#!/bin/sh\necho "$4" >>"\${0%/*}/calls"\n${sbcast}\n`, calls: '' }),
        'chmod +x sbcast',
      );
      const argv = ['fansh', 'copy', '--json', '--template', ...slurm.flags, hosts, 'f', `${there}/{host}`];
      const result = await slurm.run(as('labbash', argv), { cwd, env: { PATH: `${tools}:${PATH}`, ...env } });
      const inboxes = lines(readFiles(tools).calls);
      return {
        errors: Object.values(byHost(result)).map(({ error }) => error),
        copies: readdirSync(there).map((name) => checksum(readFileSync(`${there}/${name}`))),
        calls: inboxes.length,
        left: inboxes.filter((path) => existsSync(dirname(path))),
      };
    }
    const whole = (calls) => ({
      errors: [null, null],
      copies: [checksum(HUGE), checksum(HUGE)],
      calls,
      left: [],
    });

    test("goes by sbcast, whatever the user's variables for it say, and leaves nothing else", async () => {
      const env = { SBCAST_EXCLUDE: 'none', SBCAST_SEND_LIBS: '1', SBCAST_COMPRESS: 'unknown' };
      const real = '/usr/bin/sbcast "$@" || echo failed >>"${0%/*}/calls"';
      expect(await copyWith(real, { env })).toEqual(whole(1));
    });

    test("goes as srun's input if sbcast fails halfway", async () => {
      expect(await copyWith('head -c 1000 "$3" >"$4"; exit 1')).toEqual(whole(1));
    });

    test('fails if sbcast reports success for a part', async () => {
      expect(await copyWith('head -c 1000 "$3" >"$4"')).toEqual({
        errors: Array(2).fill(expect.stringContaining('its input could not be stored whole')),
        copies: [],
        calls: 1,
        left: [],
      });
    });

    test('does without sbcast if the file is small', async () => {
      expect(await copyWith('exit 1', { content: LARGE })).toMatchObject({ errors: [null, null], calls: 0 });
    });
  });

  test("pdcp -R slurm keeps special bits, fills in %h and the host's variables, and names each problem", async () => {
    const cwd = await ownedByUser(scratch({ 't/run': 'new' }), 'ln -s none t/lost', 'chmod 4755 t/run');
    const { code, stderr } = await asUser('pdcp -S -R slurm -r -p -w a,b t $HOME/%h'.split(' '), cwd);
    expect([
      code,
      sortedLines(stderr),
      ...['a', 'b'].map((host) => describeTree(`/run/home/labbash/${host}`)),
    ]).toEqual([
      1,
      ['a', 'b'].map((host) => `pdcp@ctl: ${host}: error: t/lost: No such file or directory`),
      { run: `4755 ${NEW}` },
      { run: `4755 ${NEW}` },
    ]);
    await must(['rm', '-r', 'a', 'b'], { cwd: '/run/home/labbash' });
  });
});
