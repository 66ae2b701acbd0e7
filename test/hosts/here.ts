import { runHere } from '../lab/in-process.js';

/** Stands in for a lab, for commands that contact no host. They run in the test's own process, with the lab's settings. */
export function here(lab) {
  return { run: (argv, options) => runHere(argv, { ...options, env: { ...lab?.env, ...options?.env } }) };
}
