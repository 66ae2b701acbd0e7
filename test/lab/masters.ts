import { readdirSync } from 'node:fs';
import { startLab } from './lab.js';
import { lines } from './run.js';
import { scratch, waitFor } from './scratch.js';

/** A lab in which the user's ssh is already a master for each of the hosts. */
export async function labWithMasters(
  hosts,
  { config = '', name = '%C', flag = '-M', masterEnv, ...options } = {},
) {
  const sockets = scratch();
  const lab = await startLab({ ...options, config: `${config}\nHost *\nControlPath ${sockets}/${name}` });
  const sshWith = (...args) => ['ssh', '-F', lab.configFile, ...args];
  const masters = {};
  for (const host of hosts) {
    const before = readdirSync(sockets).length;
    masters[host] = lab.start(sshWith(flag, '-N', host), { env: masterEnv });
    await waitFor(() => readdirSync(sockets).filter((entry) => !/\.\w{16}$/.test(entry)).length > before);
  }
  /** A session of the user's own. Resolves to a function that says whether it still answers. */
  const openSession = async (host) => {
    const session = lab.start(sshWith(host, 'cat'), { keepInput: true });
    let asked = 0;
    const answers = async () => {
      asked++;
      session.child.stdin.write(`${asked}\n`);
      await waitFor(() => lines(session.stdout()).length === asked || session.child.exitCode !== null);
      return session.child.exitCode === null;
    };
    await answers();
    return answers;
  };
  return { ...lab, sockets, masters, openSession, sshWith, ssh: (...args) => lab.run(sshWith(...args)) };
}
