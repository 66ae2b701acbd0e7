import { formatTarget, parseTarget } from '../../hosts/target.js';
import { InputError } from '../../support/errors.js';
import type { GroupSource } from './group-source.js';

const BACKENDAI_PORT = 2200;

export const backendAiGroups: GroupSource = {
  find: (name, context) => (name === 'backendai' ? context.nodesNamed(sessionHosts()) : undefined),
};

/** The containers of the Backend.AI session that we run in. They are named main1, sub1, sub2 and so on. */
function sessionHosts(): string[] {
  const { BACKENDAI_CLUSTER_HOSTS, BACKENDAI_CLUSTER_HOST, BACKENDAI_CLUSTER_ROLE } = process.env;
  if (!BACKENDAI_CLUSTER_HOSTS)
    throw new InputError('@backendai needs BACKENDAI_CLUSTER_HOSTS, which is not set');
  const hosts = BACKENDAI_CLUSTER_HOSTS.split(/[\s,]+/).filter(Boolean);
  const isMain = (host: string): boolean =>
    /^main\d*(?:\.|$)/.test(host) || (BACKENDAI_CLUSTER_ROLE === 'main' && host === BACKENDAI_CLUSTER_HOST);
  return hosts
    .sort((left, right) => Number(isMain(right)) - Number(isMain(left)))
    .map((host) => formatTarget({ ...parseTarget(host), port: BACKENDAI_PORT }));
}
