// --check and --reboots. A restart is imitated by ending a host's sshd, and starting it with another boot id.
// test/decisions/restarts has the rules themselves, on a fake clock.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { TRANSPORTS } from '../lab/lab.js';
import { startMachines } from '../lab/machine.js';
import { has } from '../lab/needs.js';
import { ROOT } from '../lab/run.js';
import { scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { blocks } from '../package/pages.js';
import { byHost, field } from './helpers.js';

const NOTE = 'echo command >>$MACHINE/ran';
const HANG = `${NOTE}; exec sleep 600`;
const CHECK = 'echo check >>$MACHINE/checks; cat $MACHINE/health; grep -q well $MACHINE/health';

describe.runIf(has('sandbox', 'sudo'))('after the command', () => {
  let machines, clientWith, one, two;
  beforeAll(async () => {
    ({ machines, clientWith } = await startMachines(['one', 'two']));
    ({ one, two } = machines);
  });
  const count = (machine, file) => textSoFar(join(machine.directory, file)).split('\n').length - 1;
  const setHealth = (machine, text) => writeFileSync(join(machine.directory, 'health'), `${text}\n`);
  const sent = () => [one, two].map((machine) => count(machine, 'ran'));
  const hasRun = (machine) => waitFor(() => count(machine, 'ran'));
  const logins = (machine) => machine.log().split('Accepted publickey').length;
  beforeEach(() => {
    for (const machine of [one, two]) {
      for (const file of ['ran', 'checks', 'passwords']) machine.take(file);
      setHealth(machine, 'starting');
    }
  });

  /** The wait ends when the test says so. */
  function start(args, { files, transport } = {}) {
    const clock = manualClock();
    const argv = ['fansh', 'run', '--json', '--wait', `${HELD_SECONDS}`, ...args];
    const session = clientWith({ transport }).start(argv, { env: clock.env, cwd: scratch(files) });
    const timeUp = async () => {
      await waitFor(() => clock.expire() ?? session.child.exitCode !== null);
      return byHost(await session.done);
    };
    return { ...session, timeUp };
  }

  test('the next batch waits for the check, which is repeated, and whose output is not shown', async () => {
    const session = start(['--batch', '1', '--check', CHECK, 'one,two', `${NOTE}; echo done`]);
    await waitFor(() => count(one, 'checks') >= 3);
    expect(sent()).toEqual([1, 0]);
    for (const machine of [one, two]) setHealth(machine, 'well');
    const result = await session.done;
    expect([result.code, field(result, 'stdout'), sent()]).toEqual([
      0,
      { one: 'done\n', two: 'done\n' },
      [1, 1],
    ]);
  });

  test('a check that never passes fails the host with its last output, and stops the rollout', async () => {
    const session = start([
      '--batch',
      '1',
      '--max-failures',
      '0',
      '--timeout',
      `${HELD_SECONDS + 1}`,
      '--check',
      CHECK,
      'one,two',
      NOTE,
    ]);
    await waitFor(() => count(one, 'checks') >= 1);
    setHealth(one, 'degraded');
    const before = count(one, 'checks');
    await waitFor(() => count(one, 'checks') >= before + 2);
    expect([await session.timeUp(), sent()]).toMatchObject([
      {
        one: {
          outcome: 'failed',
          stderr: 'degraded\n',
          error: expect.stringMatching(/did not pass .*exit code 1.*: degraded/),
        },
        two: { outcome: 'skipped' },
      },
      [1, 0],
    ]);
  });

  test('a host whose script is ended by the shutdown succeeds once it is back', async () => {
    const session = start(['--reboots', '--script', 'script', 'one'], {
      files: { script: `#!/bin/sh\n${NOTE}; kill $$` },
    });
    await hasRun(one);
    const before = logins(one);
    await waitFor(() => logins(one) > before);
    await one.goDown();
    await one.comeUp();
    expect([(await session.done).code, sent()]).toEqual([0, [1, 0]]);
  });

  test('a host fails that comes back with the same boot id, and so does one that stays away', async () => {
    const session = start(['--reboots', '--retries', '3', '--check', CHECK, 'one,two', HANG]);
    await Promise.all([one, two].map(hasRun));
    await Promise.all([one.goDown(), two.goDown()]);
    const before = logins(one);
    await one.comeUp({ bootId: null });
    await waitFor(() => logins(one) > before + 1);
    const results = await session.timeUp();
    await two.comeUp();
    expect([results, sent(), count(one, 'checks')]).toMatchObject([
      {
        one: { outcome: 'failed', error: expect.stringContaining('did not restart') },
        two: { outcome: 'failed', error: expect.stringContaining('was not back') },
      },
      [1, 1],
      0,
    ]);
  });

  test('Ctrl-C ends the wait', async () => {
    const session = start(['--reboots', 'one', NOTE]);
    await hasRun(one);
    session.child.kill('SIGINT');
    const result = await session.done;
    expect([result.code, field(result, 'outcome'), sent()]).toEqual([130, { one: 'cancelled' }, [1, 0]]);
  });

  describe.each(TRANSPORTS)('over %s', (transport) => {
    test('a check that hangs is ended, and one after a failed command never runs', async () => {
      const session = start(
        ['--check', `${CHECK}; exec sleep 600`, 'one,two', `${NOTE}; [ $MACHINE = ${one.directory} ]`],
        { transport },
      );
      await waitFor(() => count(one, 'checks') && session.stdout());
      expect([await session.timeUp(), count(two, 'checks'), sent()]).toMatchObject([
        {
          one: { outcome: 'failed', error: expect.stringContaining('never ended') },
          two: { exitCode: 1, error: null },
        },
        0,
        [1, 1],
      ]);
    });

    test('a check outlives its connection, and has the same sudo', async () => {
      const check = `[ $(id -u) = 0 ] && MACHINE=${one.directory} && { ${CHECK}; }`;
      const session = start(
        [
          '--sudo',
          '--password-file',
          'secret',
          '--check',
          check,
          'labsudoer@one',
          `echo >>${one.directory}/ran`,
        ],
        {
          files: { secret: 'sudo-one' },
          transport,
        },
      );
      await waitFor(() => count(one, 'checks'));
      await one.goDown();
      setHealth(one, 'well');
      await one.comeUp();
      expect([(await session.done).code, sent()]).toEqual([0, [1, 0]]);
    });

    test.each([
      ['is cut', HANG, {}],
      ['dies of a signal', `${NOTE}; kill $$`, {}],
      ['hangs on a link that has died silently', HANG, { silently: true }],
    ])('a host whose command %s succeeds once it is back and well', async (_, command, how) => {
      const session = start(
        [
          '--batch',
          '1',
          '--reboots',
          '--check',
          CHECK,
          'one,two',
          `[ $MACHINE = ${two.directory} ] && exit 3; ${command}`,
        ],
        { transport },
      );
      await hasRun(one);
      await one.goDown(how);
      await one.comeUp();
      await waitFor(() => count(one, 'checks'));
      expect(session.stdout()).toBe('');
      setHealth(one, 'well');
      expect([byHost(await session.done), sent()]).toMatchObject([
        { one: { outcome: 'succeeded', exitCode: 0 }, two: { outcome: 'failed', exitCode: 3, error: null } },
        [1, 0],
      ]);
    });

    test('a password that is refused after the command is tried twice, and no more', async () => {
      const judge = join(one.directory, 'judge');
      const text = textSoFar(judge);
      const clock = manualClock();
      const argv = [
        'fansh',
        'run',
        '--json',
        '--reboots',
        '--wait',
        `${HELD_SECONDS}`,
        '--password-file',
        '-',
        'one',
        `${NOTE}; echo '; false' >>${judge}`,
      ];
      const config = 'PubkeyAuthentication no';
      const session = clientWith({ transport, config }).start(argv, {
        input: 'login-one',
        env: { ...clock.env, LAB_CLOCK_MS: '45000' },
      });
      const timer = setInterval(() => clock.expire(), 200);
      const result = await session.done.finally(() => clearInterval(timer));
      writeFileSync(judge, text);
      expect([field(result, 'outcome'), count(one, 'passwords'), sent()]).toEqual([
        { one: 'unreachable' },
        3,
        [1, 0],
      ]);
    });

    test("a library's fleet does not keep the link of a host that has restarted", async () => {
      const program = `const fleet = new (require('${ROOT}dist/index.cjs').Fleet)([{ host: 'one', vars: { state: 'is well' } }]);
        fleet.run('${NOTE}', { reboots: true, template: true, check: 'echo {vars.state} | grep -q "is well"' })
          .then(async ([{ outcome }]) => console.log(outcome, (await fleet.run('echo again'))[0].stdout))
          .finally(() => fleet.close())`;
      const session = clientWith({ transport }).start(['node', '-e', program]);
      await hasRun(one);
      const before = logins(one);
      await waitFor(() => logins(one) > before);
      writeFileSync(join(one.directory, 'boot_id'), `${Math.random()}\n`);
      expect([(await session.done).stdout, sent()]).toEqual(['succeeded again\n\n', [1, 0]]);
      // With the new boot id there was one look, and then the login for the second call.
      expect(
        one
          .log()
          .trimEnd()
          .split('Accepted ')
          .at(-1)
          .match(/Starting session/g),
      ).toHaveLength(1);
    });
  });

  test('a command goes on past the wait while only new logins fail', async () => {
    const lab = clientWith();
    const clock = manualClock();
    const command = `${NOTE}; until [ -e $MACHINE/go ]; do sleep 0.1; done; rm $MACHINE/go; exit 3`;
    const session = lab.start(
      ['fansh', 'run', '--json', '--reboots', '--wait', `${HELD_SECONDS}`, 'one', command],
      { env: clock.env },
    );
    await hasRun(one);
    const keys = join(one.logFile, '../authorized_keys');
    const [text, ended] = [textSoFar(keys), () => one.log().split('Close session').length];
    const before = ended();
    writeFileSync(keys, '');
    // The second answer over the command's own link shows that the first has been taken.
    await waitFor(() => ended() >= before + 2);
    clock.expire(0);
    await waitFor(() => ended() >= before + 3);
    writeFileSync(keys, text);
    writeFileSync(join(one.directory, 'go'), '');
    expect(byHost(await session.done).one).toMatchObject({ exitCode: 3, error: null });
  });

  test("a command's own 255 fails at once, where it can be told from a lost link", async () => {
    const result = await clientWith({ transport: 'native' }).run([
      'fansh',
      'run',
      '--json',
      '--reboots',
      'one',
      'exit 255',
    ]);
    expect(byHost(result).one).toMatchObject({ outcome: 'failed', exitCode: 255, error: null });
  });

  test('a password that sudo refuses for the check is not tried again', async () => {
    // The command spoils the judge of passwords, which then refuses all.
    const judge = join(one.directory, 'judge');
    const text = textSoFar(judge);
    const argv = [
      'fansh',
      'run',
      '--json',
      '--sudo',
      '--password-file',
      '-',
      '--check',
      'true; true',
      'labsudoer@one',
      `echo '; false' >>${judge}`,
    ];
    const result = await clientWith().run(argv, { input: 'sudo-one' });
    writeFileSync(judge, text);
    expect([byHost(result)['labsudoer@one'].error, one.take('passwords')]).toEqual([
      expect.stringContaining('sudo refused the check'),
      ['sudo-one', 'sudo-one'],
    ]);
  });

  test.each([
    ['', /restarting one/, /checking one/],
    ['--live', /Log +restarting one/, /Log +checking one/],
  ])('a terminal shows who is waited for: %j', async (flag, ...shown) => {
    const { env } = clientWith();
    const terminal = await openTerminal(`fansh run ${flag} --reboots --check '${CHECK}' one true`, { env });
    await terminal.shows(shown[0]);
    writeFileSync(join(one.directory, 'boot_id'), `${Math.random()}\n`);
    await terminal.shows(shown[1]);
    setHealth(one, 'well');
    await terminal.shows(flag ? '1 ok' : '[exit 0');
  });

  test("the manual's rollout prints the plan that it shows", async () => {
    const [line, expected] = blocks('docs/rollouts.md', 'console')[0]
      .slice('$ '.length)
      .split(/^(?=Dry run)/m);
    const cwd = scratch({ '.config/fansh/config.yaml': blocks('docs/rollouts.md', 'yaml')[0] });
    const { stdout } = await clientWith({ config: 'User ops\nPort 22' }).shell(line, {
      cwd,
      env: { HOME: cwd },
    });
    expect(stdout).toBe(expected);
  });
});
