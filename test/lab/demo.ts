// Shows the commands at work on hosts that are each a fansh-server. It needs no root and no sshd.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { embeddedKey } from './embedded.js';
import { readFlags, refuse } from './flags.js';
import { bin } from './run.js';
import { cleanUp, scratch, writeFiles } from './scratch.js';
import { startServer } from './server.js';

const USAGE = "make demo DEMO='[--hosts 13..99]'";
const count = Number(readFlags(USAGE, { hosts: '20' }).hosts);
if (!Number.isInteger(count) || count < 13 || count > 99) refuse(USAGE);
const ALL = `web[01-${count}]`;
const names = Array.from({ length: count }, (_, index) => `web${String(index + 1).padStart(2, '0')}`);
const ODD_ONE = 'web13';

const STEPS = [
  "pssh -H 'web[01-03]' -i 'cat release'",
  "pssh -h hosts.txt -o out 'cat release' | tail -n 2; ls out | xargs; cat out/web13",
  "pdsh -w 'web[01-04]' -x web03 'echo hello from $(cat name)'",
  "pdsh -w ^hosts.txt 'cat release' | dshbak -c",
  `fansh run --diff '${ALL}' cat release`,
];

async function startFleet(directory) {
  const [key, hostKey] = [embeddedKey(), embeddedKey()];
  const blocks = [];
  for (const name of names) {
    const cwd = scratch({
      name: `${name}\n`,
      release: `nginx 1.24.0\nopenssl ${name === ODD_ONE ? '3.0.9' : '3.0.17'}\nkernel 6.1.0-38\n`,
    });
    const users = [{ name: userInfo().username, home: cwd }];
    const { port } = await startServer({
      key,
      hostKeys: [hostKey],
      settings: { auth: { password: { users } } },
    });
    blocks.push(`Host ${name}\n  Port ${port}\n`);
  }
  const shared = `HostName 127.0.0.1\nHostKeyAlias demo\nIdentityFile ${key.path}\nIdentityAgent none\nUserKnownHostsFile ${directory}/known_hosts\n`;
  writeFiles(directory, {
    config: shared + blocks.join(''),
    known_hosts: `demo ${hostKey.publicKey}\n`,
    'hosts.txt': `${ALL}\n`,
  });
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => cleanUp().then(() => process.exit(130)));
try {
  const cwd = scratch();
  await startFleet(cwd);
  const env = {
    PATH: `${bin('')}:${process.env.PATH}`,
    TERM: process.env.TERM,
    HOME: cwd,
    FANSH_SSH_CONFIG: join(cwd, 'config'),
  };
  for (const step of STEPS) {
    console.log(`\n$ ${step}`);
    const child = spawn('bash', ['-e', '-o', 'pipefail', '-c', step], {
      cwd,
      env,
      stdio: ['ignore', 'inherit', 'inherit'],
    });
    const [code] = await once(child, 'close');
    if (code !== 0) process.exitCode = 1;
  }
} finally {
  await cleanUp();
}
