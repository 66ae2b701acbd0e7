// When fansh signals a command, and when it says that one may still run.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { byHost, N } from '../fansh/helpers.js';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { runOursHere } from '../lab/in-process.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { labWithMasters } from '../lab/masters.js';
import { has } from '../lab/needs.js';
import { startProxy } from '../lab/proxy.js';
import { ROOT } from '../lab/run.js';
import { scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { FINISHED, longWork, TERMINATED } from '../lab/work.js';

runOursHere();

const AS_USER = ['-l', 'labnopasswd'];

describe.runIf(has('sandbox', 'sudo')).each(TRANSPORTS)('over %s', (transport) => {
  const canSignal = transport === 'native';
  let lab;
  beforeAll(async () => {
    lab = await startLab({ transport });
  });

  async function begin(flags, command, on = lab) {
    const work = longWork();
    const clock = manualClock();
    const cwd = scratch();
    const argv = ['fansh', 'run', '--timeout', `${HELD_SECONDS}`, ...flags, 'a'];
    const session = on.start([...argv, command.replace('WORK', work.program)], { cwd, env: clock.env });
    await work.started();
    const end = (ending) => {
      if (ending === 'timeout') clock.expire();
      else session.child.kill(ending);
      return session.done;
    };
    return { work, cwd, session, end };
  }

  test.each(['timeout', 'SIGINT', 'SIGTERM'])(
    'after %s the command is ended, or may still run',
    async (ending) => {
      const { work, end } = await begin(['--json', ...AS_USER], 'exec WORK');
      const { mayStillRun } = byHost(await end(ending)).a;
      expect([mayStillRun, await work.finish()]).toEqual(
        canSignal ? [undefined, TERMINATED] : [true, FINISHED],
      );
    },
  );

  test('after SIGHUP it goes on', async () => {
    const { work, end } = await begin(['--json', ...AS_USER], 'nohup WORK >/dev/null 2>&1');
    expect([byHost(await end('SIGHUP')).a, await work.finish()]).toMatchObject([
      { outcome: 'cancelled', mayStillRun: true },
      FINISHED,
    ]);
  });

  test.each(['', '--live'])('it outlives a lost terminal: %j', async (flag) => {
    const work = longWork();
    const line = `fansh run ${flag} -o out -l labnopasswd a 'nohup ${work.program} >/dev/null 2>&1'`;
    const cwd = scratch();
    const terminal = await openTerminal(line, { cwd, env: lab.env });
    await work.started();
    const { pid } = JSON.parse(readFileSync(join(cwd, 'out/run.json'), 'utf8')).writer;
    await terminal.tmux('kill-server');
    await waitFor(() => !/^State:\s+[^Z\s]/m.test(textSoFar(`/proc/${pid}/status`)));
    expect(await work.finish()).toEqual(FINISHED);
  });

  test.each([
    ["root's child under --sudo", ['--sudo', ...AS_USER], 'WORK >/dev/null 2>&1; echo end'],
    ['a child that holds the output', AS_USER, 'setsid WORK; echo end'],
    ['a login whose server refuses signals', [], 'WORK'],
  ])('%s may still run, says the output directory too', async (_, flags, command) => {
    const { work, cwd, end } = await begin(['-o', 'out', ...flags], command);
    const summary = '  the command may still run, so look before you run it again: a (1)\n';
    expect((await end('timeout')).stdout).toContain(summary);
    const stored = (file) => JSON.parse(readFileSync(join(cwd, 'out', file), 'utf8'));
    const status = { outcome: 'timed-out', mayStillRun: true };
    expect([stored('hosts/a/status.json'), stored('summary.json').hosts]).toMatchObject([status, [status]]);
    expect((await lab.run(['fansh', 'watch', 'out'], { cwd })).stdout).toContain(summary);
    await work.finish();
  });

  test('so may the command of a run that was killed', async () => {
    const { work, cwd, end } = await begin(['-o', 'out'], 'WORK');
    await end('SIGKILL');
    expect((await lab.run(['fansh', 'watch', 'out'], { cwd })).stdout).toContain('may still run');
    await work.finish();
  });

  test.each([
    [[]],
    [['--ssh-option', 'ControlPath=/nonexistent/%C']],
    [['--ssh-option', 'ControlPath=/nonexistent/%C', '--ssh-option', 'LogLevel=QUIET']],
  ])('a cut link fails its host, where the command may still run: %j', async (flags) => {
    const links = [];
    const proxy = await startProxy(lab.server.port, (link) => void links.push(link));
    const login = ['--ssh-option', 'HostName=127.0.0.1', '-p', `${proxy.port}`];
    const { work, session } = await begin(['--json', ...login, ...flags], 'WORK');
    for (const { client } of links) client.resetAndDestroy();
    expect([byHost(await session.done).a, await work.finish()]).toMatchObject([
      { outcome: 'failed', mayStillRun: true },
      FINISHED,
    ]);
  });

  test("so does the end of the user's master", async () => {
    const shared = await labWithMasters(['a'], { transport });
    const { work, session } = await begin(['--json'], 'WORK', shared);
    await shared.masters.a.stop();
    expect(byHost(await session.done).a).toMatchObject({ outcome: 'failed', mayStillRun: true });
    await work.finish();
  });

  test('a command that ends, even with 255 or by a signal, does not', async () => {
    const command = `${N} case $N in 11) exit 3;; 12) exit 255;; *) kill -KILL $$;; esac`;
    const results = byHost(await lab.run(['fansh', 'run', '--json', 'a,b,c', command]));
    expect(Object.values(results).map(({ outcome, mayStillRun }) => [outcome, mayStillRun])).toEqual(
      Array(3).fill(['failed', undefined]),
    );
  });

  test.each([
    ['is never sent', ['-p', '1'], 'true'],
    ['is refused by sudo', ['--sudo', '-l', 'labsudoer', '--password-file', 'wrong'], 'true'],
    ['ends, and its check does not', ['--check', 'sleep 100', '--wait', '1'], 'true'],
  ])('a command that %s does not', async (_, flags, command) => {
    const cwd = scratch({ wrong: 'guess\n' });
    const result = await lab.run(['fansh', 'run', '--json', ...flags, 'a', command], { cwd });
    expect([result.code, byHost(result).a.mayStillRun]).toEqual([1, undefined]);
  });

  test('the library signals on an abort, and tells the same', async () => {
    const work = longWork();
    const program = `const stop = new AbortController();
      process.on('SIGUSR2', () => stop.abort());
      require('${ROOT}dist/index.cjs').run('a', 'exec ${work.program}', { user: 'labnopasswd', signal: stop.signal })
        .then(([result]) => console.log(result.mayStillRun))`;
    const session = lab.start(['node', '-e', program]);
    await work.started();
    session.child.kill('SIGUSR2');
    expect([(await session.done).stdout, await work.finish()]).toEqual(
      canSignal ? ['undefined\n', TERMINATED] : ['true\n', FINISHED],
    );
  });
});

describe.runIf(has('sandbox'))('--fail-fast signals the hosts under way', () => {
  test.each([
    ['fansh', 'run', '--fail-fast', ...AS_USER],
    ['bssh', '--fail-fast', ...AS_USER, '-H'],
  ])('%s', async (...argv) => {
    const lab = await startLab();
    const work = longWork();
    const failing = `until [ -s ${work.pidsFile} ]; do sleep 0.05; done; false`;
    await lab.run([...argv, 'a,b', `${N} [ $N = 11 ] && exec ${work.program}; ${failing}`]);
    await waitFor(() => !work.isAlive());
    expect(await work.finish()).toEqual(TERMINATED);
  });
});
