import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { lines, must, run, start } from './run.js';
import { scratch, textSoFar, waitFor, writeFiles } from './scratch.js';

const UIDS = { labbash: 61001, labplain: 61009 };

/** A command line for one of the sandbox's ordinary accounts. */
export const as = (user, argv) => [
  'setpriv',
  `--reuid=${UIDS[user]}`,
  `--regid=${UIDS[user]}`,
  '--clear-groups',
  ...argv,
];

/** A network of its own, with MUNGE. Several clusters can share it. */
export async function startSite() {
  const directory = scratch();
  // Without an address besides 127.0.0.1, Slurm resolves no name.
  const setUp =
    'hostname ctl; ip link set lo up; ip address add 127.0.0.2/8 dev lo; echo up; exec sleep 9999';
  const holder = start(['unshare', '--net', '--uts', 'sh', '-ec', setUp]);
  await must(['mungekey', '-c', '-k', join(directory, 'key')]);
  const files = ['socket=munge', 'key-file=key', 'pid-file=munge.pid', 'seed-file=seed'].map(
    (each) => `--${each.replace('=', `=${directory}/`)}`,
  );
  const munge = start(['munged', '--foreground', '--force', ...files]);
  await waitFor(() => holder.stdout() && munge.stderr().includes('work thread'));
  return {
    inside: (argv) => ['nsenter', '-t', `${holder.child.pid}`, '--net', '--uts', ...argv],
    auth: `AuthInfo=socket=${directory}/munge`,
  };
}

/** slurmdbd, through which one cluster finds another. Resolves to the lines that a cluster needs for it. */
export async function startAccounting({ inside, auth }) {
  const directory = scratch({
    'data/': '',
    'slurmdbd.conf': `${auth}\nDbdHost=ctl\nDbdAddr=127.0.0.1\nSlurmUser=root\nStorageType=accounting_storage/mysql\nStorageHost=127.0.0.1\nStorageUser=root\n`,
  });
  await must(['sh', '-c', 'echo "PidFile=$PWD/pid" >>slurmdbd.conf; chmod 600 slurmdbd.conf'], {
    cwd: directory,
  });
  const flags = `--no-defaults --user=root --skip-grant-tables --datadir=${directory}/data --socket=${directory}/socket --innodb-log-file-size=4M --debug-no-sync`;
  const database = start(inside(['mariadbd', ...flags.split(' ')]));
  await waitFor(() => database.stderr().includes('ready for connections'));
  const daemon = start(inside(['slurmdbd', '-D']), { env: { SLURM_CONF: join(directory, 'slurm.conf') } });
  await waitFor(() => daemon.stderr().includes('started'));
  return `AccountingStorageType=accounting_storage/slurmdbd\nAccountingStorageHost=127.0.0.1\nAccountingStoragePass=${auth.split('=')[2]}`;
}

/**
 * A real Slurm with the nodes `a`, `b` and `n1` onwards, each with two cores and 2,000 MB. It needs the sandbox.
 * Its Prolog and Epilog wait on a node for as long as the test holds them there.
 */
export async function startSlurm({
  count = 20,
  name = 'lab',
  port = 17000,
  site,
  config = 'PartitionName=all Nodes=ALL Default=YES',
  gpus = [],
} = {}) {
  const { inside, auth } = site ?? (await startSite());
  const directory = scratch({ 'state/': '', 'spool/': '' });
  const names = ['a', 'b', ...Array.from({ length: count }, (_, index) => `n${index + 1}`)];
  const nodeLine = (node, at) =>
    `NodeName=${node} NodeHostname=ctl NodeAddr=127.0.0.1 Port=${port + 1 + at} CPUs=2 RealMemory=2000${gpus.includes(node) ? ' Gres=gpu:2' : ''}`;
  const held = (script) =>
    `#!/bin/sh\nhold=${directory}/${script}.$SLURMD_NODENAME\nwhile [ -e $hold ]; do echo >$hold.reached; /bin/sleep 0.05; done\n`;
  const env = { SLURM_CONF: join(directory, 'slurm.conf') };
  writeFiles(directory, {
    prolog: held('prolog'),
    epilog: held('epilog'),
    'gres.conf': gpus.map((node) => `NodeName=${node} Name=gpu File=/dev/tty[1-2]\n`).join(''),
    'slurm.conf': `ClusterName=${name}
SlurmctldHost=ctl(127.0.0.1)
SlurmctldPort=${port}
SlurmUser=root
${auth}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,bf_interval=1
GresTypes=gpu
Prolog=${directory}/prolog
Epilog=${directory}/epilog
ReturnToService=2
SlurmdParameters=config_overrides
StateSaveLocation=${directory}/state
SlurmctldPidFile=${directory}/pid
SlurmdSpoolDir=${directory}/spool/%n
SlurmdPidFile=${directory}/%n.pid
${names.map(nodeLine).join('\n')}
${config}
`,
  });
  start(inside(['slurmctld', '-D', '-c']), { env });
  const nodes = new Map();
  const settings = (options = {}) => ({ cwd: '/', ...options, env: { ...env, ...options.env } });
  const slurm = {
    env,
    inside,
    nodes,
    flags: ['--via', 'slurm'],
    /** Shell text for the name of the node that it runs on. */
    ownName: '$SLURMD_NODENAME',
    run: (argv, options) => run(inside(argv), settings(options)),
    start: (argv, options) => start(inside(argv), settings(options)),
    must: (argv, options) => must(inside(argv), settings(options)),
    shell: (script, options) => slurm.run(['bash', '-c', script], options),
    /** Holds the `prolog` or `epilog` of a node. */
    hold(script, node) {
      const hold = join(directory, `${script}.${node}`);
      writeFiles(directory, { [`${script}.${node}`]: '', [`${script}.${node}.reached`]: '' });
      return { reached: () => waitFor(() => textSoFar(`${hold}.reached`)), release: () => rmSync(hold) };
    },
    /** So that a test which has failed does not fail those after it. */
    releaseAll() {
      for (const name of readdirSync(directory))
        if (/^(?:pro|epi)log\.\w+$/.test(name)) rmSync(join(directory, name));
    },
  };
  await waitFor(async () => (await slurm.run(['scontrol', 'ping'])).code === 0);
  for (const node of names) nodes.set(node, slurm.start(['slurmd', '-D', '-N', node]));
  await waitFor(async () => {
    const shown = await slurm.must(['scontrol', '--all', '--oneliner', 'show', 'nodes']);
    return lines(shown).filter((line) => line.includes(' State=IDLE ')).length === names.length;
  });
  return slurm;
}
