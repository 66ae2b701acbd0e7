// A local machine with no temporary directory, or with the limits of a login node.
import { beforeAll, describe, expect, test } from 'vitest';
import { client } from '../lab/lab.js';
import { livingNames, startForwarder, startLink } from '../lab/narrow.js';
import { has } from '../lab/needs.js';
import { installedCopy, lines, run, SYSTEM_PATH, verdicts } from '../lab/run.js';
import { PASSWORD, scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

const NUMBERS = Array.from({ length: 100_000 }, (_, n) => `${n + 1}\n`).join('');
const ALL_PLACES = '/tmp /var/tmp /dev/shm';

/** The places keep their files, since the lab's are among them. */
const readOnly = (places, argv) => [
  ...['unshare', '--mount', 'sh', '-ec'],
  `for place in ${places}; do mount --rbind $place $place; mount -o remount,bind,ro $place; done; exec "$@"`,
  ...['sh', ...argv],
];

describe.runIf(has('sandbox'))('on a tight machine', () => {
  let lab;
  beforeAll(async () => {
    const key = makeKey();
    lab = client(await startSshd({ keys: [key], config: 'PasswordAuthentication yes' }), { key });
  });
  const expectAll = ({ code, stdout, stderr }) =>
    expect([code, stderr, stdout.endsWith(`[SUCCESS] a\n${NUMBERS}`)]).toEqual([0, '', true]);
  const numbers = ['-i', '-H', 'a', 'seq 100000'];

  test.each(['/tmp', ALL_PLACES])(
    "with %s read-only all output arrives, as with Debian's pssh",
    async (places) => {
      const debians = ['/usr/bin/parallel-ssh', '-x', `-F ${lab.configFile}`, ...numbers];
      expectAll(await lab.run(readOnly(places, debians)));
      for (const FANSH_TRANSPORT of ['native', 'openssh'])
        expectAll(await lab.run(readOnly(places, ['pssh', ...numbers]), { env: { FANSH_TRANSPORT } }));
    },
  );

  test('and under a limit on the size of files, which the temporary one reaches', async () => {
    expectAll(await lab.run(['prlimit', '--fsize=200000', 'pssh', ...numbers]));
  });

  test('output that cannot be held is a failure, not a shorter success, and its memory is free again', async () => {
    const command = 'head -c $((PSSH_NODENUM ? 1 : 257))M /dev/zero';
    const script = `set -o pipefail; pssh -p 1 -i -H 'a b' '${command}' | tr -d '\\0'`;
    const { code, stdout } = await lab.run(readOnly(ALL_PLACES, ['bash', '-c', script]));
    expect([code, verdicts(stdout)]).toEqual([
      1,
      [
        '[FAILURE] a more than 256 MiB cannot be held in memory, and no temporary directory can be written (/tmp: Read-only file system); set TMPDIR to one',
        '[SUCCESS] b',
      ],
    ]);
  });

  test("ssh's way to the password takes another place too, and with none that is said", async () => {
    const argv = ['pssh', '-A', '-l', 'labdash', '-O', 'PubkeyAuthentication=no', '-H', 'a', 'true'];
    const options = { input: `${PASSWORD}\n`, env: { FANSH_TRANSPORT: 'openssh' } };
    expect((await lab.run(readOnly('/tmp /var/tmp', argv), options)).code).toBe(0);
    expect((await lab.run(readOnly(ALL_PLACES, argv), options)).stderr).toMatch(
      /pssh: a: no temporary directory can be written .*; set TMPDIR to one\n$/,
    );
  });

  test('too few descriptors for one host get one line', async () => {
    expect(await lab.run(['prlimit', '--nofile=24', 'pssh', '-H', 'a b c', 'true'])).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(
        /^pssh: the open file limit \(ulimit -n\) is 24, and even one host needs \d+\n$/,
      ),
    });
  });
});

describe.runIf(has('sandbox'))('names are looked up', () => {
  // An account that no other test uses, since a limit on processes counts all of an account's.
  const ACCOUNT = ['setpriv', '--reuid=61500', '--regid=61500', '--clear-groups'];
  const names = livingNames(60);
  let pingz;
  beforeAll(async () => {
    const link = await startLink();
    const PATH = `${await installedCopy()}:${SYSTEM_PATH}`;
    await startForwarder(link);
    const cwd = scratch({ names: names.join('\n') });
    pingz = (script) =>
      run(link.enter([...ACCOUNT, 'bash', '-c', `${script} pingz --up -f names`]), { cwd, env: { PATH } });
  });

  test.each([
    ['with few addresses', 'ulimit -v 1500000;'],
    ['with few processes', 'ulimit -u 30;'],
    [
      'when others have taken most processes',
      'ulimit -u 400; for n in {1..340}; do sleep 99 <&- >&- 2>&- & done;',
    ],
  ])('%s', async (_, script) => {
    const { code, stdout, stderr } = await pingz(script);
    expect([code, stderr, lines(stdout)]).toEqual([0, '', names]);
  });
});
