import { chownSync } from 'node:fs';
import { client } from './lab.js';
import { installedCopy, must, SYSTEM_PATH } from './run.js';
import { scratch } from './scratch.js';

export const PLAIN_USER = { uid: 61009, gid: 61009 };

/** A client that runs as an ordinary account. It needs the sandbox. */
export async function unprivilegedClient(server, options) {
  const lab = client(server, {
    ...options,
    env: { PATH: `${await installedCopy()}:${SYSTEM_PATH}`, ...options.env },
  });
  await must(['chown', 'labplain', options.key.path]);
  const as = (call) => (argv, more) => call(argv, { cwd: '/', ...PLAIN_USER, ...more });
  const writable = () => {
    const directory = scratch();
    chownSync(directory, PLAIN_USER.uid, PLAIN_USER.gid);
    return directory;
  };
  return { ...lab, run: as(lab.run), start: as(lab.start), shell: as(lab.shell), writable };
}
