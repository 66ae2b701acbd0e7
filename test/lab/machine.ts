import { randomUUID } from 'node:crypto';
import { chmodSync, readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { quietly } from '../../src/support/errors.js';
import { client } from './lab.js';
import { childrenOf, lines, start } from './run.js';
import { atCleanup, scratch, textSoFar, waitFor } from './scratch.js';
import { makeKey, startSshd } from './sshd.js';

const BOOT_ID = '/proc/sys/kernel/random/boot_id';

/** Stops each process before it looks for its children, so that none slips away. */
function freeze(pid) {
  try {
    process.kill(pid, 'SIGSTOP');
    return [pid, ...childrenOf(pid).flatMap(freeze)];
  } catch {
    return [];
  }
}

/** The sockets of a stopped process, apart from its standard streams. */
function socketsOf(pid) {
  const descriptors = quietly(() => readdirSync(`/proc/${pid}/fd`)) ?? [];
  const files = descriptors
    .filter((fd) => fd > 2)
    .map((fd) => quietly(() => readlinkSync(`/proc/${pid}/fd/${fd}`)));
  return files.filter((file) => file?.startsWith('socket:'));
}

function end(pid) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // It has just ended.
  }
}

/**
 * An sshd in a mount namespace, with a boot id of its own. Its login takes the password `login-NAME` and its sudo
 * `sudo-NAME`, and both note every password that they are sent. Commands find its directory in $MACHINE.
 */
async function startMachine(name, { sudoers = '', ...sshd }) {
  const directory = scratch({
    boot_id: `${randomUUID()}\n`,
    judge: `#!/bin/sh
p=$(tr -d '\\0')
[ -z "$p" ] || printf '%s\\n' "$p" >>"\${0%/*}/passwords"
[ "$p" = "$1-${name}" ]`,
  });
  const nologin = join(scratch(), 'nologin');
  chmodSync(dirname(nologin), 0o777);
  writeFileSync(join(directory, 'sudoers'), `${sudoers}\n${textSoFar('/etc/sudoers')}`, { mode: 0o440 });
  const pam = (kind) =>
    `auth required pam_exec.so quiet seteuid expose_authtok ${directory}/judge ${kind}\nauth optional pam_permit.so\naccount required pam_nologin.so file=${nologin}\naccount required pam_permit.so\nsession required pam_permit.so\n`;
  writeFileSync(join(directory, 'sshd'), pam('login'));
  writeFileSync(join(directory, 'sudo'), pam('sudo'));
  const mounts = `mount --bind "$0/boot_id" ${BOOT_ID}; mount --bind "$0/sudoers" /etc/sudoers; for f in sshd sudo; do mount --bind "$0/$f" /etc/pam.d/$f; done`;
  let command;
  const server = await startSshd({
    ...sshd,
    config: `${sshd.config ?? ''}\nUsePAM yes\nPasswordAuthentication yes\nSetEnv MACHINE=${directory}`,
    wrap(argv) {
      command = ['unshare', '--mount', 'sh', '-ec', `${mounts}; exec "$@"`, directory, ...argv];
      return command;
    },
  });
  let { pid } = server;
  const listeners = () => server.log().split('listening on 0.0.0.0').length;
  /** Takes the lines of a file in the directory, and empties it. */
  const take = (file) => {
    const text = textSoFar(join(directory, file));
    writeFileSync(join(directory, file), '');
    return lines(text);
  };
  return {
    ...server,
    directory,
    take,
    /** While this file exists, PAM lets only root in. */
    nologin,
    newBoot: () => writeFileSync(join(directory, 'boot_id'), `${randomUUID()}\n`),
    /** Ends the sshd with its sessions. If `silently`, those only stand still, as behind a link that has died. */
    async goDown({ silently = false } = {}) {
      const [listener, ...sessions] = freeze(pid);
      // A child that has only just been forked still holds the port, and would keep the next sshd from it.
      const listening = socketsOf(listener);
      const holdsPort = (each) => socketsOf(each).some((socket) => listening.includes(socket));
      const ending = [listener, ...sessions.filter((each) => !silently || holdsPort(each))];
      for (const each of sessions) if (!ending.includes(each)) atCleanup(() => end(each));
      for (const each of ending) end(each);
      await waitFor(() => ending.every((each) => socketsOf(each).length === 0));
    },
    async comeUp({ bootId = randomUUID() } = {}) {
      if (bootId !== null) writeFileSync(join(directory, 'boot_id'), `${bootId}\n`);
      const before = listeners();
      const { child } = start(command);
      pid = child.pid;
      await waitFor(() => {
        if (child.exitCode !== null) throw new Error(`sshd did not come up: ${server.log().slice(-500)}`);
        return listeners() > before;
      });
    },
  };
}

/** Machines that differ only in their port, and a client that knows each by its name. It needs the sandbox. */
export async function startMachines(names, sshd = {}) {
  const [key, hostKey] = [makeKey(), makeKey()];
  const machines = {};
  for (const name of names)
    machines[name] = await startMachine(name, { keys: [key], hostKeys: [hostKey], ...sshd });
  const hosts = names
    .map((name) => `Host ${name}\n  HostName 127.0.0.1\n  Port ${machines[name].port}\n`)
    .join('');
  return {
    machines,
    clientWith: ({ config = '', transport, ...options } = {}) =>
      client(machines[names[0]], {
        key,
        ...options,
        config: `${config}\n${hosts}`,
        env: { FANSH_TRANSPORT: transport, ...options.env },
      }),
  };
}
