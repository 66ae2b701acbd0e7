import { existsSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { byHost, fansh, field, INVENTORY } from '../fansh/helpers.js';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { has } from '../lab/needs.js';
import { installedCopy, lines, sortedLines } from '../lab/run.js';
import { readFiles, scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { as, startSlurm } from '../lab/slurm.js';
import { HURRIED, hurry, hurryLaunch, wrappersStarted } from './hurry.js';
import { engineSuite } from './suite.js';

describe.runIf(has('sandbox', 'slurm'))('through Slurm', () => {
  let slurm;
  let copy;
  beforeAll(async () => {
    [slurm, copy] = await Promise.all([startSlurm(), installedCopy()]);
  });
  engineSuite(() => slurm);

  const json = (args, options) => fansh(slurm, ['run', '--json', '--via', 'slurm', ...args], options);
  const asUser = (...args) => as('labplain', [`${copy}/fansh`, 'run', '--via', 'slurm', ...args]);
  const causes = (result) =>
    Object.fromEntries(
      Object.values(byHost(result)).map(({ host, error, outcome }) => [host, error ?? outcome]),
    );
  const queue = async (...flags) => lines((await slurm.run(['squeue', '-h', '-o', '%j', ...flags])).stdout);

  test('pdsh -R slurm', async () => {
    const { code, stdout } = await slurm.run([
      'pdsh',
      '-S',
      '-R',
      'slurm',
      '-w',
      'n[1-2],n1',
      'echo %h $SLURMD_NODENAME; exit 3',
    ]);
    expect([code, sortedLines(stdout)]).toEqual([3, ['n1: n1 n1', 'n1: n1 n1', 'n2: n2 n2']]);
    expect((await slurm.run(['pdsh', '-R', 'slurm', '-l', 'labbash', '-w', 'a', 'true'])).stderr).toContain(
      'cannot log in as',
    );
  });

  test("one host's timeout stops that host alone", async () => {
    const clock = manualClock();
    const cwd = scratch({
      [INVENTORY]: `clusters: { c: { nodes: [{ host: a, timeout: ${HELD_SECONDS} }, b] } }`,
    });
    // The time is up once b has seen a's command, and b ends once that has been killed.
    const command = `if [ $SLURMD_NODENAME = a ]; then trap '' TERM; sleep 600.5; else until pgrep -fx 'sleep 600.5'; do sleep 0.1; done; >${cwd}/seen; while pgrep -fx 'sleep 600.5'; do sleep 0.1; done; fi`;
    const running = json(['-o', 'out', '@c', `echo begun; ${command}`], { cwd, env: clock.env });
    await waitFor(() => existsSync(`${cwd}/seen`) && textSoFar(`${cwd}/out/hosts/a/stdout`));
    clock.expire();
    expect(field(await running, 'outcome')).toEqual({ a: 'timed-out', b: 'succeeded' });
  });

  test('output that is backed up when the command ends comes whole', async () => {
    // Small socket buffers and a shell's `read`, which takes a byte at a time, keep slurmstepd's own buffer full.
    const script = `cd /proc/sys/net/ipv4; r=$(cat tcp_rmem) w=$(cat tcp_wmem)
      trap 'echo $r >tcp_rmem; echo $w >tcp_wmem' EXIT; echo 4096 4096 4096 | tee tcp_rmem >tcp_wmem
      set -o pipefail; fansh run --via slurm -N a 'seq -f %099g 20000' | while read -r line; do echo $line; done | wc -c`;
    expect(await slurm.run(['bash', '-c', script])).toMatchObject({ code: 0, stdout: '2000000\n' });
  });

  test('in a job only the named nodes run, and no step is left', async () => {
    const job = (
      await slurm.run(
        [
          'sbatch',
          '--parsable',
          '-o',
          '/dev/null',
          '-J',
          'held',
          '-w',
          'n[1-10]',
          '-N10',
          '--exclusive',
          '--wrap',
          'sleep 600',
        ],
        { cwd: '/' },
      )
    ).stdout.trim();
    await waitFor(async () => (await queue('-t', 'running')).length);
    const tally = scratch();
    const command = `echo $SLURM_JOB_ID >>${tally}/$SLURMD_NODENAME`;
    const expected = { n7: 'succeeded', n2: 'succeeded', n11: `the node is not in job ${job}` };
    expect(causes(await json(['--job', job, 'n7,n2,n11', command]))).toEqual(expected);
    expect(
      causes(
        await json(['n7,n2,n11', command], {
          env: { SLURM_JOB_ID: job, SLURM_NTASKS: '10', SLURM_NNODES: '10' },
        }),
      ),
    ).toEqual(expected);
    expect(readFiles(tally)).toEqual({ n2: `${job}\n${job}\n`, n7: `${job}\n${job}\n` });
    await json(['--job', job, '--timeout', '1', 'n2', 'sleep 600']);
    await waitFor(async () => (await queue('--steps')).join() === 'batch');

    // Root needs no allocation. Others do, and do not wait for it.
    expect(causes(await json(['n1', 'true']))).toEqual({ n1: 'succeeded' });
    expect(byHost(await slurm.run(asUser('--json', 'n1,n11', 'id -un; pwd'), { cwd: '/' }))).toMatchObject({
      n1: { outcome: 'unreachable', error: expect.stringContaining('allocated') },
      n11: { stdout: 'labplain\n/run/home/labplain\n' },
    });
    await slurm.run(['scancel', job]);
    await waitFor(async () => (await queue()).length === 0);
    expect(causes(await json(['--job', job, 'n1', 'true']))).toEqual({ n1: `job ${job} is not running` });
  });

  test('a new allocation takes options, serves batch after batch, and is gone after Ctrl-C', async () => {
    const session = slurm.start(
      asUser(
        '--via-option=--comment=ours',
        '--batch',
        '1',
        '--stream',
        'a,b',
        'echo in; [ $SLURMD_NODENAME = a ] || sleep 600',
      ),
      { cwd: '/' },
    );
    await waitFor(() => session.stdout().includes('b: in'));
    expect(await queue('-o', '%k', '-t', 'running')).toEqual(['ours']);
    session.child.kill('SIGINT');
    await session.done;
    await waitFor(async () => (await queue()).length === 0);
    expect(
      causes(await slurm.run(asUser('--json', '--via-option=--mem=9T', 'a', 'true'), { cwd: '/' })).a,
    ).toContain('node configuration is not available');
  });

  test('a dead, frozen, drained or unknown node costs no other its run', async () => {
    await slurm.nodes.get('n20').stop();
    await slurm.run(['scontrol', 'update', 'nodename=n18', 'state=drain', 'reason=test']);
    const dead = {
      n20: expect.stringContaining('slurmd does not answer'),
      nowhere: 'Slurm has no such node',
      n17: 'succeeded',
    };
    expect(causes(await slurm.run(asUser('--json', 'n[17,18,20],nowhere', 'true'), { cwd: '/' }))).toEqual({
      ...dead,
      n18: expect.stringContaining('drained'),
    });
    slurm.nodes.get('n19').child.kill('SIGSTOP');
    const tally = scratch();
    const session = slurm.start(
      ['fansh', 'run', ...slurm.flags, '--json', 'n[17-20],nowhere', `echo x >>${tally}/$SLURMD_NODENAME`],
      { env: HURRIED },
    );
    await wrappersStarted(slurm, 'n17', 'n18');
    await hurryLaunch(session);
    const result = await session.done;
    slurm.nodes.get('n19').child.kill('SIGCONT');
    expect([causes(result), field(result, 'outcome').n19]).toMatchObject([
      { ...dead, n18: 'succeeded' },
      'unreachable',
    ]);
    await json(['n19', 'sleep 1']);
    expect(readFiles(tally)).toEqual({ n17: 'x\n', n18: 'x\n' });
  });

  test.each(['KILL', 'STOP'])(
    'a node that gets SIG%s in mid-run has an unknown outcome, and the run ends',
    async (signal) => {
      const cwd = scratch();
      const tell = `p=$$; until grep -q slurmstepd /proc/$p/comm; do p=$(($(ps -o ppid= $p))); done; echo $p >${cwd}/$SLURMD_NODENAME; echo begun`;
      const command = `${tell}; [ $SLURMD_NODENAME = n15 ] || sleep 600; until [ -e ${cwd}/over ]; do sleep 0.1; done`;
      const flags = [...slurm.flags, '--json', '-o', 'out'];
      const session = slurm.start(['fansh', 'run', ...flags, 'n[14-15]', command], { cwd, env: HURRIED });
      await waitFor(() => textSoFar(`${cwd}/out/hosts/n14/stdout`));
      await slurm.shell(`kill -${signal} $(cat n14) && >over`, { cwd });
      await waitFor(() => session.stdout().includes('n15'));
      const result = await hurry(session);
      await slurm.shell('kill -CONT $(cat n14)', { cwd });
      expect(byHost(result)).toMatchObject({
        n14: { outcome: 'failed', stdout: 'begun\n', error: expect.stringContaining('outcome unknown') },
        n15: { outcome: 'succeeded' },
      });
    },
  );
});
