import { hostname } from 'node:os';
import { join } from 'node:path';
import { client } from './lab.js';
import { run, start } from './run.js';
import { scratch } from './scratch.js';
import { makeKey, startSshd } from './sshd.js';

const numbered = (count) => Array.from({ length: count }, (_, index) => `n${index + 1}`);

/**
 * Two real gateways, each an sshd of its own, before `a`, `b`, `n1` onwards, and `dead`, which refuses. The topology has
 * those that `through` names, and each of them costs a run two starts of Python.
 */
export async function startGateways(count = 20, config = '', through = 'gw[1-2]') {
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
    config: `GSSAPIAuthentication no\n${config}\n${blocks.join('\n')}`,
  });
  const directory = scratch({
    'clush.conf': `[Main]\nssh_options: -F ${configFile}\n`,
    'topology.conf': `[routes]\n${hostname().split('.')[0]}: ${through}\n${through}: a,b,dead,n[1-${count}]\n`,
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
