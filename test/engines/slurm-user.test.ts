// An ordinary user, labplain, on a cluster with several partitions, where labbash has jobs too.
import { chmodSync } from 'node:fs';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { byHost } from '../fansh/helpers.js';
import { has } from '../lab/needs.js';
import { installedCopy, lines, SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch, textSoFar, waitFor, writeFiles } from '../lab/scratch.js';
import { as, startAccounting, startSite, startSlurm } from '../lab/slurm.js';
import { HURRIED, hurry, hurryLaunch, tick, wrappersStarted } from './hurry.js';

const CONFIG = `JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
PartitionName=closed Nodes=a,b,n[1-5] Hidden=YES AllowGroups=root
PartitionName=main Nodes=a,b,n[1-2] Default=YES
PartitionName=second Nodes=n[2-4]`;

describe.runIf(has('sandbox', 'slurm', 'slurmdbd'))('Slurm, as an ordinary user', () => {
  let [slurm, other, PATH] = [];
  beforeAll(async () => {
    const site = await startSite();
    const accounting = await startAccounting(site);
    const far = `${accounting}\nPrologFlags=Alloc\nPartitionName=far Nodes=ALL Default=YES`;
    [slurm, other, PATH] = await Promise.all([
      startSlurm({ site, count: 6, gpus: ['n1', 'n2'], config: `${accounting}\n${CONFIG}` }),
      startSlurm({ site, count: 0, name: 'other', port: 18000, config: far }),
      installedCopy().then((bin) => `${bin}:${SYSTEM_PATH}`),
    ]);
    await slurm.must(as('labbash', sleeper('-p', 'main', '-w', 'a', '-J', 'stays')));
  });

  const sleeper = (...flags) => [
    'sbatch',
    '--parsable',
    '-o/dev/null',
    '--mem=100',
    ...flags,
    '--wrap=sleep 600',
  ];
  const queue = async (...flags) => lines(await slurm.must(['squeue', '-ah', '-o%j', ...flags]));
  async function submit(user, ...flags) {
    const job = (await slurm.must(as(user, sleeper(...flags)))).trim();
    await waitFor(
      async () => (await queue('-j', job, '-tR')).length && !(await queue('-j', job, '-tPD')).length,
    );
    return job;
  }
  afterEach(async () => {
    for (const cluster of [slurm, other]) cluster.releaseAll();
    await slurm.run(['scancel', '--name=wrap']);
    await waitFor(async () => (await queue('-Mall')).join() === 'stays');
  });

  const start = (argv, { env, ...options } = {}) =>
    slurm.start(as('labplain', argv), { ...options, env: { PATH, ...env } });
  const RUN = ['fansh', 'run', '--json', '--via', 'slurm'];
  const json = (args, env) => start([...RUN, ...args], { env }).done;
  const told = (result) =>
    Object.fromEntries(
      Object.values(byHost(result)).map(({ host, error, stdout }) => [host, error ?? stdout.trim()]),
    );
  const run = async (args, env) => told(await json(args, env));
  const saying = (text) => expect.stringContaining(text);
  function shared() {
    const directory = scratch();
    chmodSync(directory, 0o777);
    return directory;
  }

  test("the last task of an array has its own nodes, not the array's", async () => {
    const job = await submit('labplain', '-a', '1-2', '--exclusive');
    const [first, last] = await Promise.all(
      [1, 2].map(async (task) => (await queue('-o%N', '-j', `${job}_${task}`))[0]),
    );
    const [env, both] = [{ SLURM_JOB_ID: job, SLURM_JOBID: job }, `${first},${last}`];
    const pdsh = async (flags, env) =>
      (await start(['pdsh', '-N', '-R', 'exec', ...flags, 'echo', '%h'], { env }).done).stdout;
    expect([
      await pdsh([], env),
      await pdsh([], { ...env, SLURM_CLUSTERS: 'other' }),
      await pdsh(['-j', `${job}_1`]),
    ]).toEqual([last, last, first].map((node) => `${node}\n`));
    const command = 'echo $SLURM_JOB_ID';
    expect(await run([both, command], env)).toEqual({ [first]: saying('not in job'), [last]: job });
    expect(await run(['--job', `${job}_1`, both, command])).toEqual({
      [first]: `${+job + 1}`,
      [last]: saying('not in job'),
    });
    await slurm.must(['scancel', `${job}_2`]);
    expect(await run(['--job', job, first, command])).toEqual({
      [first]: saying(`name one task, such as ${job}_1`),
    });
  });

  test('a heterogeneous job runs on all its components, or on the one named', async () => {
    const fansh = `${RUN.join(' ')} b,n3,n4 'echo in'`;
    const script = `${fansh}; echo; ${fansh.replace('b,', '--job $SLURM_JOB_ID+1 b,')}`;
    const { stdout } = await start(['salloc', '-wb', ':', '-N2', '-psecond', '-wn[3-4]', 'sh', '-c', script])
      .done;
    expect(stdout.split('\n\n').map((stdout) => told({ stdout }))).toEqual([
      { b: 'in', n3: 'in', n4: 'in' },
      { b: saying('not in job'), n3: 'in', n4: 'in' },
    ]);
  });

  test('another cluster is obeyed, for root too', async () => {
    const [command, env] = ['echo $SLURM_CLUSTER_NAME', { SLURM_CLUSTERS: 'other' }];
    expect(await run(['a,n1', command], env)).toEqual({ a: 'other', n1: 'Slurm has no such node' });
    expect(told(await slurm.run([...RUN, '--via-option=-Mother', 'b', command]))).toEqual({ b: 'other' });
    expect(await run(['a', command], { SLURM_CLUSTERS: 'none' })).toEqual({
      a: saying("'none' can't be reached"),
    });
  });

  test('each node runs through a partition that is open to the user, or the one that is asked for', async () => {
    const command = 'echo $SLURM_JOB_PARTITION';
    expect(await run(['a,n[2-6]', command])).toEqual({
      a: 'main',
      n2: 'main',
      n3: 'second',
      n4: 'second',
      n5: expect.stringMatching(/partition closed .* group not permitted/),
      n6: 'the node is in no partition',
    });
    const outside = 'the node is not in the partition second';
    expect(await run(['a,n2', command], { SLURM_PARTITION: 'second' })).toEqual({ a: outside, n2: 'second' });
    expect(told(await slurm.run([...RUN, '--via-option=-psecond', 'a,n2', 'echo in']))).toEqual({
      a: outside,
      n2: 'in',
    });
  });

  test('a reserved node fails alone, and runs for those who name their reservation', async () => {
    await slurm.must(
      'scontrol create reservation reservationname=r starttime=now duration=infinite users=labplain nodes=n4'.split(
        ' ',
      ),
    );
    const command = 'echo in $SLURM_JOB_RESERVATION';
    const results = [
      await run(['n[3-4]', command]),
      await run(['n[3-4]', command], { SLURM_RESERVATION: 'r' }),
    ];
    await waitFor(async () => (await slurm.run(['scontrol', 'delete', 'reservationname=r'])).code === 0);
    expect(results).toEqual([
      { n3: 'in', n4: saying('the node is in the reservation r') },
      { n3: 'the node is not in the reservation r', n4: 'in r' },
    ]);
  });

  test('--export and --chdir are obeyed, as options and as variables', async () => {
    const [there, command] = [scratch({ "it's/": '' }), 'echo "$(pwd) [$OURS] $HOME $PATH $(umask)"'];
    expect(
      await run(['--via-option=--export=ALL', `--via-option=--chdir=${there}/it's`, 'b', command], {
        OURS: 'x',
      }),
    ).toEqual({
      b: `${there}/it's [x] /nonexistent ${PATH} 0022`,
    });
    const env = { OURS: 'x', SLURM_EXPORT_ENV: 'OURS', SLURM_WORKING_DIR: 'usr', SLURM_UMASK: '077' };
    expect((await run(['n1', command], env)).n1).toMatch(
      /^\/usr \[x\] \/run\/home\/labplain \/usr\/local\S* 0077$/,
    );
    expect(await run(['--via-option=-D/none', 'n2', 'echo ran'])).toEqual({
      n2: saying('not started: it cannot change'),
    });
  });

  test('a node that is partly used runs; one with no room fails alone', async () => {
    const command = 'squeue -hj $SLURM_JOB_ID -o %m';
    await Promise.all([submit('labbash', '-wb', '--mem=1900'), submit('labbash', '-wn1', '--exclusive')]);
    expect(await run(['a,b,n[1-2]', command])).toEqual({
      a: '512M',
      b: saying('other jobs leave the node only 100 MB'),
      n1: saying('the node is allocated'),
      n2: '512M',
    });
    expect(await run(['--via-option=--mem=50', 'b', command])).toEqual({ b: '50M' });
  });

  test('a node that holds up the job for a reason that no survey sees fails alone', async () => {
    const tally = shared();
    const command = `echo x >>${tally}/$SLURMD_NODENAME`;
    expect(await run(['--via-option=--gres=gpu:1', 'b,n[1-2]', command])).toEqual({
      b: saying('srun: error'),
      n1: '',
      n2: '',
    });
    expect(readFiles(tally)).toEqual({ n1: 'x\n', n2: 'x\n' });
  });

  test('a job that waits too long is cancelled, with its reason', async () => {
    const session = start([...RUN, '--connect-timeout', '60', '--via-option=--exclusive', 'a', 'true'], {
      env: HURRIED,
    });
    await waitFor(async () => (await queue('-tPD', '-o%r')).includes('Resources'));
    expect(told(await hurry(session))).toEqual({
      a: 'a job on the node was still waiting after 60 s (Resources)',
    });
  });

  test('a kill for memory is reported as such', async () => {
    const hog = `perl -e '$x = "x" x 50e6; sleep 600'`;
    expect(byHost(await json(['--via-option=--mem=20', 'b', hog])).b).toMatchObject({
      outcome: 'failed',
      error: saying('killed for using more memory'),
    });
  });

  test('a slow Prolog is waited for, and after --connect-timeout costs only its own node', async () => {
    const tally = shared();
    const argv = [...RUN, '--connect-timeout', '40', 'b,n1', `echo x >>${tally}/$SLURMD_NODENAME`];
    let prolog = slurm.hold('prolog', 'b');
    const patient = start(argv);
    await Promise.all([prolog.reached(), wrappersStarted(slurm, 'n1')]);
    prolog.release();
    expect(told(await patient.done)).toEqual({ b: '', n1: '' });
    await waitFor(async () => (await queue()).length === 1);

    prolog = slurm.hold('prolog', 'b');
    const session = start(argv, { env: HURRIED });
    await Promise.all([prolog.reached(), wrappersStarted(slurm, 'n1')]);
    await hurryLaunch(session);
    const result = await session.done;
    prolog.release();
    expect([told(result), readFiles(tally)]).toEqual([
      { b: saying('still in its Prolog'), n1: '' },
      { b: 'x\n', n1: 'x\nx\n' },
    ]);
  });

  test('so too where no task starts before every Prolog has ended', async () => {
    const prolog = other.hold('prolog', 'b');
    const env = { ...HURRIED, ...other.env };
    const session = start([...RUN, '--connect-timeout', '40', 'a,b', 'echo in'], { env });
    await prolog.reached();
    await hurryLaunch(session);
    await waitFor(() => session.stdout().endsWith('\n'));
    expect(told({ stdout: session.stdout() })).toEqual({ a: 'in' });
    prolog.release();
    expect(told(await session.done)).toEqual({ a: 'in', b: 'in' });
  });

  test('the Epilog of the last run is waited for, within --connect-timeout, and holds up no other node', async () => {
    const epilog = slurm.hold('epilog', 'b');
    await json(['b', 'true']);
    await epilog.reached();
    const session = start([...RUN, '--connect-timeout', '600', 'b,n1', 'echo in']);
    const impatient = await run(['--connect-timeout', '0.2', 'b', 'true']);
    await waitFor(session.stdout);
    epilog.release();
    expect([impatient, told(await session.done)]).toEqual([
      { b: saying('Epilog of an earlier job after 0.2 s') },
      { b: 'in', n1: 'in' },
    ]);
  });

  test('a command survives a suspend, and runs once', async () => {
    const cwd = shared();
    const command = `echo begun; until [ -e ${cwd}/resumed ]; do sleep 0.1; done; echo ended`;
    // It notes each time that fansh asks about the job.
    writeFiles(cwd, { 'spy/squeue': `#!/bin/sh\n/usr/bin/squeue "$@"; echo >>${cwd}/asked\n` });
    const session = start([...RUN, '-o', 'out', 'b', command], {
      cwd,
      env: { ...HURRIED, PATH: `${cwd}/spy:${PATH}` },
    });
    await waitFor(() => textSoFar(`${cwd}/out/hosts/b/stdout`));
    const [job] = await queue('-ulabplain', '-o%i');
    await slurm.must(['scontrol', 'suspend', job]);
    const states = async () => lines((await slurm.run(['ps', '-ulabplain', '-ostate=,comm='])).stdout);
    await waitFor(async () =>
      (await states()).filter((line) => line.endsWith(' sh')).every((line) => line[0] === 'T'),
    );
    // Were the answer not heeded, it would ask each second, and give up after nine.
    await waitFor(() => !tick(session) || textSoFar(`${cwd}/asked`).length > 10);
    await slurm.must(['scontrol', 'resume', job]);
    writeFiles(cwd, { resumed: '' });
    expect(told(await session.done)).toEqual({ b: 'begun\nended' });
  });

  test('a command that signals its own process group ends as under srun', async () => {
    for (const command of [
      "trap 'kill 0' EXIT; echo out",
      "trap '' TERM; kill -- -$$ && echo out; exit 3",
      'echo out; kill -KILL 0',
    ]) {
      const theirs = await start(['srun', '--mem=50', '-wb', 'bash', '-c', command]).done;
      expect(byHost(await json(['n1', command])).n1).toMatchObject({
        stdout: 'out\n',
        exitCode: theirs.code,
        error: null,
      });
    }
  });

  test("Slurm's signal to the step is the command's to handle", async () => {
    const cwd = shared();
    const command = `trap 'echo caught; exit 5' USR1; echo in; while :; do sleep 0.1; done 2>/dev/null`;
    const session = start([...RUN, '-o', 'out', 'b', command], { cwd });
    await waitFor(() => textSoFar(`${cwd}/out/hosts/b/stdout`));
    await slurm.must(['scancel', '--signal=USR1', '--user=labplain']);
    expect(byHost(await session.done).b).toMatchObject({ stdout: 'in\ncaught\n', exitCode: 5 });
  });

  test.each([
    ['-n4 --gpus-per-task=1', ['0,1', '0,1']],
    ['-n3 --gpus-per-task=1', ['0', '0,1']],
    ['--gpus=3', ['0', '0,1']],
    ['--gres=gpu:1', ['0', '0']],
  ])("a command sees the job's GPUs on its node, after %s", async (flags, gpus) => {
    const job = await submit('labplain', '-N2', '-wn[1-2]', ...flags.split(' '));
    const seen = await run(['n[1-2]', 'echo $CUDA_VISIBLE_DEVICES'], {
      SLURM_JOB_ID: job,
      SLURM_GPUS_PER_TASK: '1',
    });
    expect(Object.values(seen).sort()).toEqual(gpus);
  });

  test("root reaches a node in no partition, and the nodes of a user's job, as root", async () => {
    expect(told(await slurm.run([...RUN, 'n6', 'id -un']))).toEqual({ n6: 'root' });
    const [job] = await queue('-o%i');
    expect(told(await slurm.run([...RUN, '--job', job, 'a,b', 'id -un']))).toEqual({
      a: 'root',
      b: saying('not in job'),
    });
    expect(await run(['--job', job, 'a', 'id -un'])).toEqual({ a: saying('denied') });
  });
});
