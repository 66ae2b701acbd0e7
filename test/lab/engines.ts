import { hostname } from 'node:os';
import { join } from 'node:path';
import { client } from './lab.js';
import { lines, must, run, start } from './run.js';
import { scratch, waitFor, writeFiles } from './scratch.js';
import { makeKey, startSshd } from './sshd.js';

const numbered = (count) => Array.from({ length: count }, (_, index) => `n${index + 1}`);

/** A real Slurm with the nodes `a`, `b` and `n1` onwards, in a network of its own. It needs the sandbox. */
export async function startSlurm(count = 20) {
  const directory = scratch({ 'state/': '', 'spool/': '' });
  const names = ['a', 'b', ...numbered(count)];
  // Without an address besides 127.0.0.1, Slurm resolves no name.
  const setUp =
    'hostname ctl; ip link set lo up; ip address add 127.0.0.2/8 dev lo; echo up; exec sleep 9999';
  const holder = start(['unshare', '--net', '--uts', 'sh', '-ec', setUp]);
  await waitFor(holder.stdout);
  const inside = (argv) => ['nsenter', '-t', `${holder.child.pid}`, '--net', '--uts', ...argv];
  const env = { SLURM_CONF: join(directory, 'slurm.conf') };
  writeFiles(directory, {
    'slurm.conf': `ClusterName=lab
SlurmctldHost=ctl(127.0.0.1)
SlurmUser=root
AuthInfo=socket=${directory}/munge
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
ReturnToService=2
SlurmdParameters=config_overrides
StateSaveLocation=${directory}/state
SlurmctldPidFile=${directory}/pid
SlurmdSpoolDir=${directory}/spool/%n
SlurmdPidFile=${directory}/%n.pid
${names.map((name, at) => `NodeName=${name} NodeHostname=ctl NodeAddr=127.0.0.1 Port=${17001 + at} CPUs=2`).join('\n')}
PartitionName=all Nodes=ALL Default=YES
`,
  });
  await must(['mungekey', '-c', '-k', join(directory, 'key')]);
  const files = ['socket=munge', 'key-file=key', 'pid-file=munge.pid', 'seed-file=seed'].map(
    (each) => `--${each.replace('=', `=${directory}/`)}`,
  );
  const munge = start(['munged', '--foreground', '--force', ...files]);
  await waitFor(() => munge.stderr().includes('work thread'));
  start(inside(['slurmctld', '-D', '-c']), { env });
  const nodes = new Map();
  const startNode = (name) => nodes.set(name, start(inside(['slurmd', '-D', '-N', name]), { env }));
  const settings = (options = {}) => ({ ...options, env: { ...env, ...options.env } });
  const slurm = {
    env,
    inside,
    nodes,
    startNode,
    flags: ['--via', 'slurm'],
    /** Shell text for the name of the node that it runs on. */
    ownName: '$SLURMD_NODENAME',
    run: (argv, options) => run(inside(argv), settings(options)),
    start: (argv, options) => start(inside(argv), settings(options)),
    shell: (script, options) => slurm.run(['bash', '-c', script], options),
  };
  await waitFor(async () => (await slurm.run(['scontrol', 'ping'])).code === 0);
  names.forEach(startNode);
  await waitFor(
    async () =>
      lines((await slurm.run(['sinfo', '-hN', '-t', 'idle', '-o', '%t'])).stdout).filter(
        (state) => state === 'idle',
      ).length === names.length,
  );
  return slurm;
}

/** Two real gateways, each an sshd of its own, before `a`, `b`, `n1` onwards, and `dead`, which refuses. */
export async function startGateways(count = 20) {
  const [key, hostKeys] = [makeKey(), [makeKey()]];
  const sshd = () => startSshd({ keys: [key], hostKeys, config: 'LogLevel INFO' });
  const [server, ...gateways] = await Promise.all([sshd(), sshd(), sshd()]);
  const blocks = [
    ...numbered(count).map((name, at) => `Host ${name}\n  HostName 127.0.7.${at + 1}`),
    ...gateways.map(({ port }, at) => `Host gw${at + 1}\n  HostName 127.0.0.1\n  Port ${port}`),
    'Host dead\n  HostName 127.0.0.1\n  Port 1',
  ];
  const { configFile } = client(server, {
    key,
    config: `GSSAPIAuthentication no\n${blocks.join('\n')}`,
  });
  const directory = scratch({
    'clush.conf': `[Main]\nssh_options: -F ${configFile}\n`,
    'topology.conf': `[routes]\n${hostname().split('.')[0]}: gw[1-2]\ngw[1-2]: a,b,dead,n[1-${count}]\n`,
  });
  const env = { CLUSTERSHELL_CFGDIR: directory };
  const settings = (options = {}) => ({ ...options, env: { ...env, ...options.env } });
  return {
    env,
    configFile,
    server,
    gateways,
    topology: join(directory, 'topology.conf'),
    flags: ['--via', 'gateways'],
    ownName: `$(set -- $SSH_CONNECTION; case $3 in *.0.11) echo a;; *.0.12) echo b;; *) echo n\${3##*.};; esac)`,
    run: (argv, options) => run(argv, settings(options)),
    start: (argv, options) => start(argv, settings(options)),
    shell: (script, options) => run(['bash', '-c', script], settings(options)),
  };
}
