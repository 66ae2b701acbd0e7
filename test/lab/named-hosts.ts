import { startLab } from './lab.js';
import { scratch } from './scratch.js';

/** A lab whose hosts have these names, and an address each. A command finds its host's name in $LAB_NAME. */
export async function startNamedHosts(names, { config = '', ...options } = {}) {
  const addressOf = (name) => `127.0.9.${names.indexOf(name) + 1}`;
  const hosts = names.map(
    (name) => `Host ${name}\n  HostName ${addressOf(name)}\n  SetEnv LAB_NAME=${name}\n`,
  );
  const lab = await startLab({
    ...options,
    config: `${config}\nHost down\n  HostName 127.0.0.1\n  Port 1\n${hosts.join('')}`,
  });
  /** Runs a shell line in a new directory that is also its home. */
  async function line(text, { files, cwd = scratch(files), env, ...more } = {}) {
    return Object.assign(await lab.shell(text, { cwd, ...more, env: { HOME: cwd, ...env } }), { cwd });
  }
  return { ...lab, addressOf, line };
}
