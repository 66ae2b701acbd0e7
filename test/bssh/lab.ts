import { userInfo } from 'node:os';
import { startNamedHosts } from '../lab/named-hosts.js';

export const ME = userInfo().username;
export const CONFIG = '.config/bssh/config.yaml';
export const FILES = {
  [CONFIG]: 'clusters:\n  production:\n    nodes: [web1, web2, db1]\n  staging:\n    nodes: [db2]\n',
};

export const startBsshLab = (options) =>
  startNamedHosts(
    ['web1', 'web2', 'web12', 'db1', 'db2', 'main1', 'sub1', 'rackA-node1', 'rackB-node1'],
    options,
  );

/** The hosts that a report shows with their own name as their output. */
export const reached = ({ stdout }) =>
  [...stdout.matchAll(/^✓ \S+@(\S+):\d+\n {2}\1$/gm)].map(([, name]) => name);
