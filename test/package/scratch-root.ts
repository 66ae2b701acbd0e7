import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { lines, ROOT, run, SYSTEM_PATH, start } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';

// Where dpkg and apt keep their own notes.
const BOOKKEEPING = /^\/var\/(?:lib\/(?:dpkg|apt|sudo)|log|cache)(?:\/|$)/;

/**
 * A throwaway copy of this machine with no Node in it, into which packages can be installed. It shares the network
 * and the scratch directories with the test. It needs the sandbox.
 */
export async function scratchRoot(setUp) {
  const top = scratch();
  const root = join(top, 'root');
  const nodes = SYSTEM_PATH.split(':')
    .flatMap((directory) => [`${directory}/node`, `${directory}/nodejs`])
    .filter(existsSync)
    .map((path) => realpathSync(path));
  const holder = start(
    ['unshare', '--mount', 'sh', join(ROOT, 'test/package/scratch-root.sh'), top, join(top, '..'), ...nodes],
    { keepInput: true },
  );
  await waitFor(() => {
    if (holder.child.exitCode !== null) throw new Error(`no scratch root: ${holder.stderr()}`);
    return holder.stdout().includes('ready');
  });
  const beside = ['nsenter', '--mount', `--target=${holder.child.pid}`];

  /** The command line that runs `argv` in there, with no variable but those given. */
  const argvOf = (argv, { user = 'root', cwd = '/', env = {} } = {}) => [
    ...[...beside, 'chroot', `--userspec=${user}`, root, 'env', '-i', '-C', cwd],
    ...Object.entries(env).map(([name, value]) => `${name}=${value}`),
    ...argv,
  ];
  const shell = (script, { user = 'root', env, ...options } = {}) => {
    const usual = { PATH: '/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin', HOME: `/run/home/${user}` };
    const where = { user, cwd: usual.HOME, ...options, env: { ...usual, ...env } };
    return run(argvOf(['bash', '-eo', 'pipefail', '-c', script], where), { input: options.input });
  };
  const must = async (script, options) => {
    const { code, stdout, stderr } = await shell(script, options);
    if (code !== 0) throw new Error(`${script} failed: ${stderr}${stdout}`);
    return stdout;
  };

  /** Each path that differs from the machine's own. */
  async function differences() {
    const script = join(ROOT, 'test/package/differences.sh');
    return lines((await run([...beside, 'sh', script, top])).stdout).filter(
      (path) => !BOOKKEEPING.test(path),
    );
  }
  await must(setUp);
  const atFirst = await differences();
  const changes = async () => (await differences()).filter((path) => !atFirst.includes(path));
  return { argvOf, shell, must, changes };
}
