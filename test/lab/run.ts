import { spawn } from 'node:child_process';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { needWhatIsUsedBy } from './needs.js';
import { atCleanup, scratch, textSoFar } from './scratch.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const SYSTEM_PATH = `${dirname(process.execPath)}:/usr/bin:/bin:/usr/sbin:/sbin`;

export const bin = (name) => join(ROOT, 'bin', name);

/** None of our own environment. Our built commands come first on PATH. */
export const environmentWith = (env) => ({
  PATH: `${bin('')}:${SYSTEM_PATH}`,
  HOME: '/nonexistent',
  LANG: 'C.UTF-8',
  ...env,
});

/** Starts a program with no terminal. With no input, it reads /dev/null. */
export function start(argv, { env, input, keepInput, ...options } = {}) {
  needWhatIsUsedBy(argv.join(' '));
  const child = spawn(argv[0], argv.slice(1), {
    detached: true,
    stdio: [input === undefined && !keepInput ? 'ignore' : 'pipe', 'pipe', 'pipe'],
    ...options,
    env: environmentWith(env),
  });
  const chunks = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => chunks[name].push(chunk));
  child.stdin?.on('error', () => {});
  if (!keepInput) child.stdin?.end(input);
  const text = (name) => Buffer.concat(chunks[name]).toString();
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      const result = { code, signal, stdout: text('stdout'), stderr: text('stderr') };
      resolve(Object.defineProperty(result, 'bytes', { value: Buffer.concat(chunks.stdout) }));
    });
  });
  const stop = async () => {
    child.kill('SIGKILL');
    if (child.pid && child.exitCode === null && !child.signalCode)
      await new Promise((resolve) => child.once('exit', resolve));
  };
  atCleanup(stop);
  return { child, done, stop, stdout: () => text('stdout'), stderr: () => text('stderr') };
}

let runOtherwise = () => undefined;

/** For the rest of a test file, `run` asks this first. It returns undefined for what needs a process. */
export function runFirstBy(runner) {
  runOtherwise = runner;
}

export const run = (argv, options) => runOtherwise(argv, options) ?? start(argv, options).done;
export const shell = (script, options) => run(['bash', '-c', script], options);

/** Runs a step of a test's set-up, which has to work. */
export async function must(argv, options) {
  const result = await run(argv, options);
  if (result.code !== 0) throw new Error(`${argv.join(' ')} failed: ${result.stderr}${result.stdout}`);
  return result.stdout;
}

export const childrenOf = (pid) =>
  textSoFar(`/proc/${pid}/task/${pid}/children`).split(' ').filter(Boolean).map(Number);

export const lines = (text) => text.split('\n').filter(Boolean);
export const sortedLines = (text) => lines(text).sort();

/** pssh's report lines without their number and time. */
export const verdicts = (text) =>
  [...text.matchAll(/\[\d+\] \d\d:\d\d:\d\d (\[.*)/g)].map(([, verdict]) => verdict).sort();

/** A command line in a network of its own, once the shell commands of `setUp` have run there. It needs the sandbox. */
export function inNetwork(setUp, argv) {
  return ['unshare', '--net', 'sh', '-ec', `ip link set lo up; ${setUp}; exec "$@"`, 'sh', ...argv];
}

/** A neighbourhood where nobody answers, and a route on which echoes vanish. */
export const SILENT_NETWORKS = `ip link add near type veth peer name far; ip link set near up; ip link set far up
ip address add 10.77.0.1/16 dev near; ip address add fd77::1/64 dev near nodad
ip neighbour add 10.77.0.2 lladdr 02:00:00:00:00:02 dev near; ip route add 10.78.0.0/16 via 10.77.0.2`;

/** A copy of the built package, without its optional parts, that any account can run. Resolves to its bin. */
export async function installedCopy(extras = [], checkout = ROOT) {
  const directory = scratch();
  await must(['cp', '-RL', '--parents', 'bin', 'dist', 'package.json', ...extras, directory], {
    cwd: checkout,
  });
  await must(['chmod', '-R', 'a+rX', directory]);
  return join(directory, 'bin');
}

/** A command line that sees other files in /etc. It needs the sandbox. */
export function withEtc(files, argv) {
  const writes = Object.entries(files).map(
    ([name, text]) => `echo ${Buffer.from(text).toString('base64')} | base64 -d >/etc/${name}`,
  );
  const script = `mount -t tmpfs lab /mnt && cp -a /etc /mnt && mount --bind /mnt/etc /etc && ${writes.join(' && ')} && exec "$@"`;
  return ['unshare', '--mount', 'sh', '-c', script, 'sh', ...argv];
}
