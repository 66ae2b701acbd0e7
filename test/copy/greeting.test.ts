// Copies to accounts whose login script prints something.
import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { manualClock } from '../lab/clock.js';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';

runOursHere();

const text = randomBytes(150_000).toString('hex');
// It has no line end, with which scp's old protocol waits for ever.
const TITLE = String.raw`seq 9000; printf '\033]0;title\007'`;

/** Bash reads this file for a command from sshd, as it reads .bashrc. */
const greeting = (script, { config = '', ...options } = {}) =>
  startLab({ ...options, sshd: { config: `SetEnv HOME=${scratch({ '.bashrc': script })}\n${config}` } });

describe.runIf(has('sandbox'))('past a long greeting', () => {
  const labs = {};
  beforeAll(async () => {
    [labs.sftp, labs.noSftp] = await Promise.all(
      ['', '#no sftp'].map((config) => greeting(TITLE, { config })),
    );
  });

  test.each([
    ['sftp', 'pdcp -S -w a file $to/sent && rpdcp -S -w a $to/sent . && mv sent.a back'],
    ['sftp', 'export FANSH_TRANSPORT=openssh; pscp -H a file $to/sent && pslurp -H a $to/sent ../back'],
    ['sftp', 'fansh copy --sudo a file $to/sent && fansh fetch --sudo a $to/sent . && mv a/sent back'],
    ['sftp', 'pscp -x -l999999 -H a file $to/sent && pslurp -x -l999999 -H a $to/sent ../back'],
    [
      'sftp',
      'prsync -e e -H a file $to/sent && prsync -d -H a $to/sent . && mv a/sent back && ! test -s e/a',
    ],
    ['noSftp', 'pscp -H a file $to/sent && pslurp -x -p -H a $to/sent ../back'],
  ])('a file goes there and back, with %s: %s', async (server, script) => {
    const [cwd, to] = [scratch({ file: text }), scratch()];
    const { code, stderr } = await labs[server].shell(script, { cwd, env: { to } });
    expect([code, stderr, readFiles(to).sent === text, readFiles(cwd).back === text]).toEqual([
      0,
      '',
      true,
      true,
    ]);
  });
});

describe.runIf(has('sandbox'))('with a greeting', () => {
  let lab;
  beforeAll(async () => {
    lab = await greeting('echo Welcome');
  });

  test("Debian's pdcp copies too", async () => {
    const [cwd, to] = [scratch({ file: 'text' }), scratch()];
    const env = { PATH: SYSTEM_PATH, PDSH_SSH_ARGS_APPEND: `-F ${lab.configFile}` };
    await lab.run(['/usr/bin/pdcp', '-R', 'ssh', '-w', 'a', 'file', to], { cwd, env });
    expect(readFiles(to)).toEqual({ file: 'text' });
  });

  test("the host's answers about its variables and its files are read past it", async () => {
    const [cwd, from] = [scratch(), scratch({ 'x/log': 'x', 'y/log': 'y' })];
    const script = `pslurp -x -O -H a '${from}/*/log' got && rpdcp -S -w a '$HOME/.bashrc' .`;
    expect((await lab.shell(script, { cwd })).code).toBe(0);
    expect(readFiles(cwd)).toEqual({ 'a/got/log': 'x', 'a/got/log.1': 'y', '.bashrc.a': 'echo Welcome' });
  });

  test("an error of the host's scp is not taken for a part of it", async () => {
    const { code, stderr } = await lab.run(['pslurp', '-x', '-O', '-H', 'a', '/missing', 'x'], {
      cwd: scratch(),
    });
    expect([code, stderr]).toEqual([5, 'pslurp: a: scp: /missing: No such file or directory\n']);
  });

  test("a command of the user's that starts the host's rsync runs once", async () => {
    const [cwd, to] = [scratch({ file: 'text' }), scratch()];
    await lab.run(['prsync', '-H', 'a', '-X', `--rsync-path=echo ran >>${to}/log; rsync`, 'file', to], {
      cwd,
    });
    expect(readFiles(to)).toEqual({ file: 'text', log: 'ran\n' });
  });
});

describe.runIf(has('sandbox'))('where only the login script speaks', () => {
  const send = ['pscp', '-H', 'a', '/etc/hosts', '/dev/null'];

  test('a refusal is passed on', async () => {
    const lab = await greeting('echo This account is closed.; exit 1');
    expect(await lab.run(send)).toMatchObject({ code: 4, stderr: 'pscp: a: This account is closed.\n' });
  });

  test.each([[[]], [['-x', '-O']]])('an endless text ends the copy, with %j', async (flags) => {
    const lab = await greeting('yes spam');
    expect(await lab.run(send.toSpliced(1, 0, ...flags))).toMatchObject({
      code: 4,
      stderr: expect.stringContaining('spam'),
    });
  });

  test('a menu that waits for a person ends it', async () => {
    const clock = manualClock();
    const lab = await greeting('echo Choose one:; cat >/dev/null');
    const session = lab.start(send, { env: { ...clock.env, LAB_CLOCK_MS: '60000' } });
    await waitFor(() => clock.expire() ?? session.child.exitCode !== null);
    expect(await session.done).toMatchObject({ code: 4, stderr: expect.stringContaining('Choose one:') });
  });
});
