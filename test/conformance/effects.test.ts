// What is left on a host, files and living processes, after each way that a run can end. OpenSSH 9.2 refuses
// signals for root, so these logins are an ordinary user's.
import { beforeAll, describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { bin, SYSTEM_PATH, shell } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { FINISHED, longWork, TERMINATED } from '../lab/work.js';

// The originals' clocks cannot be held. This leaves a busy machine time to log in.
const REAL_SECONDS = 8;

describe.runIf(has('sandbox', 'sudo', 'pssh', 'pdsh'))('after a run that ends early', () => {
  let lab;
  beforeAll(async () => {
    lab = await startLab();
  });
  const TOOLS = {
    pssh: (seconds) => [
      'parallel-ssh',
      '-x',
      `-F ${lab.configFile}`,
      '-t',
      seconds,
      '-l',
      'labnopasswd',
      '-H',
      'a',
    ],
    'pssh with a terminal': (seconds) => [...TOOLS.pssh(seconds), '-x', '-tt'],
    pdsh: (seconds) => ['pdsh', '-R', 'ssh', '-b', '-u', seconds, '-l', 'labnopasswd', '-w', 'a'],
    'pdsh -R exec': (seconds) => ['pdsh', '-R', 'exec', '-b', '-u', seconds, '-w', 'a'],
    massh: () => ['massh', '-r', 'labnopasswd@a', '-c'],
    bssh: (seconds) => ['bssh', '-b', '--timeout', seconds, '-H', 'labnopasswd@a'],
    bdsh: () => ['bdsh', 'labnopasswd@a', '--'],
  };

  /** Runs the work by the original, or by ours over a transport, and ends the run. */
  async function effects(side, tool, command, ending, env = {}) {
    const [work, clock] = [longWork(), manualClock()];
    const isOriginal = side === 'original';
    const seconds = isOriginal && ending === 'timeout' ? REAL_SECONDS : HELD_SECONDS;
    const [name, ...args] = TOOLS[tool](String(seconds));
    const own = isOriginal ? { PATH: SYSTEM_PATH } : { ...clock.env, FANSH_TRANSPORT: side };
    const session = lab.start(
      [isOriginal ? `/usr/bin/${name}` : bin(name), ...args, command.replace('WORK', work.program)],
      { env: { HOME: scratch(), PDSH_SSH_ARGS_APPEND: `-F ${lab.configFile}`, ...own, ...env } },
    );
    await work.started();
    if (ending === 'timeout') clock.expire();
    // A terminal signals the whole foreground group.
    else process.kill(-session.child.pid, ending);
    await new Promise((resolve) => session.child.once('exit', resolve));
    return work;
  }

  const ENDINGS = ['timeout', 'SIGINT', 'SIGTERM', 'SIGHUP'];
  const cases = (tools, commands, endings = ENDINGS) =>
    tools.flatMap((tool) => commands.flatMap((command) => endings.map((ending) => [tool, command, ending])));

  test.concurrent.for([
    ...cases(['pssh', 'pdsh'], ['sudo WORK']),
    ...cases(['pssh', 'pdsh'], ['nohup WORK >/dev/null 2>&1'], ['SIGHUP']),
    ...cases(['pdsh -R exec'], ['WORK'], ['SIGTERM', 'SIGHUP']),
  ])('%s leaves %j to finish after %s', async (line, { expect }) => {
    for (const side of ['original', ...TRANSPORTS]) {
      const work = await effects(side, ...line);
      expect([side, work.isAlive(), await work.finish()]).toEqual([side, true, FINISHED]);
    }
  });

  test.concurrent.for([
    ['pssh with a terminal', 'exec WORK', 'SIGINT', 'HUP'],
    ['pdsh -R exec', 'WORK', 'timeout', 'TERM'],
    ['pdsh -R exec', 'WORK', 'SIGINT', 'INT'],
  ])('%s ends %j after %s by %s alone', async ([tool, command, ending, signal], { expect }) => {
    for (const side of ['original', ...TRANSPORTS]) {
      const work = await effects(side, tool, command, ending);
      await waitFor(() => !work.isAlive());
      expect([side, await work.finish()]).toEqual([side, { signals: [signal], done: false }]);
    }
  });

  test.concurrent.for([
    ...cases(['massh', 'bdsh'], ['sudo WORK'], ['SIGINT', 'SIGHUP']),
    ...cases(['bssh'], ['sudo WORK'], ['timeout', 'SIGINT']),
  ])('%s, which Debian lacks, leaves %j to finish after %s', async (line, { expect }) => {
    expect(await (await effects('native', ...line)).finish()).toEqual(FINISHED);
  });

  test.concurrent.for([
    ['pssh', 'timeout'],
    ['pdsh', 'SIGHUP'],
    ['massh', 'SIGTERM'],
  ])('with FANSH_SIGNAL_REMOTE=1, %s signals after %s', async ([tool, ending], { expect }) => {
    const work = await effects('native', tool, 'exec WORK', ending, { FANSH_SIGNAL_REMOTE: '1' });
    await waitFor(() => !work.isAlive());
    expect(await work.finish()).toEqual(TERMINATED);
  });
});

test.each([['/usr/bin/pdsh'], [bin('pdsh')]])(
  '%s runs on every host after its reader has left',
  async (pdsh) => {
    const cwd = scratch();
    const command = `sh -c '[ %h = n1 ] || until [ -e left ]; do sleep 0.05; done; echo text; touch ran-%h'`;
    const script = `${pdsh} -R exec -f 1 -w 'n[1-4]' ${command} | { head -1; exec <&-; touch left; }; exit \${PIPESTATUS[0]}`;
    const { code, stdout } = await shell(script, { cwd });
    expect([code, stdout, Object.keys(readFiles(cwd))]).toEqual([
      0,
      'n1: text\n',
      ['left', 'ran-n1', 'ran-n2', 'ran-n3', 'ran-n4'],
    ]);
  },
);
