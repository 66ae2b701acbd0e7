import { readFileSync } from 'node:fs';
import { quietly } from '../../src/support/errors.js';
import { childrenOf } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';

const preload = scratch({ 'hurry.cjs': readFileSync(new URL('hurry.cjs', import.meta.url)) });

/** The environment of a command whose watchdog a test can hurry. Any account can use it. */
export const HURRIED = { NODE_OPTIONS: `--require=${preload}/hurry.cjs` };

export const tick = (session) => session.child.kill('SIGURG');

/** Lets seconds pass until the command ends. Call it once no host is left that should be heard from. */
export async function hurry(session) {
  await waitFor(() => !tick(session));
  return session.done;
}

/** Lets seconds pass until the srun that the command runs now has ended. */
export async function hurryLaunch(session) {
  const isSrun = (pid) => quietly(() => readFileSync(`/proc/${pid}/comm`, 'utf8')) === 'srun\n';
  const sruns = () => childrenOf(session.child.pid).filter(isSrun).join();
  const first = await waitFor(sruns);
  // The whole command may end between two looks.
  await waitFor(() => !tick(session) || sruns() !== first);
}

/** Waits until the wrapper on each of these nodes has reported, and so begun to wait for its first heartbeat. */
export function wrappersStarted(slurm, ...nodes) {
  const found = `for p in $(pgrep -fx 'sleep 3'); do grep -qz "=$SLURM_CONF" /proc/$p/environ && cat /proc/$p/environ; done`;
  return waitFor(async () => {
    const { stdout } = await slurm.shell(found);
    return nodes.every((node) => stdout.includes(`SLURMD_NODENAME=${node}\0`));
  });
}
