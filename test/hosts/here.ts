import { runHere } from '../lab/in-process.js';
import { bin, SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

/** A directory for PATH. Ansible's programs are slow to start, and a saved listing needs none. */
export const NO_ANSIBLE_CONFIG = scratch({ 'ansible-config': '#!/bin/sh\n' });
const PATH = `${NO_ANSIBLE_CONFIG}:${bin('')}:${SYSTEM_PATH}`;

/** Stands in for a lab, for commands that contact no host. They run in the test's own process, with the lab's settings. */
export function here(lab) {
  return {
    run: (argv, options) => runHere(argv, { ...options, env: { PATH, ...lab?.env, ...options?.env } }),
  };
}
