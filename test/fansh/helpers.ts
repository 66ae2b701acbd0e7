import { lines } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

/** Runs fansh in a new directory that is also its home. */
export async function fansh(lab, args, { files, ...options } = {}) {
  const cwd = options.cwd ?? scratch(files);
  const result = await lab.run(['fansh', ...args], {
    ...options,
    cwd,
    env: { HOME: cwd, XDG_STATE_HOME: scratch(), ...options.env },
  });
  return Object.assign(result, { cwd });
}

export const INVENTORY = '.config/fansh/config.yaml';

export const byHost = ({ stdout }) =>
  Object.fromEntries(
    lines(stdout)
      .map((line) => JSON.parse(line))
      .map((result) => [result.host, result]),
  );

export const field = (result, name) =>
  Object.fromEntries(Object.entries(byHost(result)).map(([host, fields]) => [host, fields[name]]));

/** Remote shell text that sets $N to the last number of the host's address: 11 for a, 12 for b. */
export const N = 'set -- $SSH_CONNECTION; N=${3##*.};';
