import { existsSync } from 'node:fs';
import { readHostFile } from '../../hosts/host-file.js';
import { sortedHosts } from '../../hosts/order.js';
import { formatTarget, parseTarget } from '../../hosts/target.js';
import { InputError } from '../../support/errors.js';
import { findDshGroup, includesOfGroup } from './dsh.js';
import { Genders, gendersPath } from './genders.js';
import { AmbitReader, findKept } from './massh.js';
import { readMasshConfig } from './massh-config.js';

const BACKENDAI_PORT = 2200;

/** The hostlists of a group that is kept outside the inventory, from the first source that has it. */
export function readGroup(name: string, warn: (message: string) => void): string[] | undefined {
  if (name === 'backendai') return backendAiHosts();
  const genders = existsSync(gendersPath()) ? new Genders(gendersPath()) : undefined;
  if (genders?.knows(name)) return sortedHosts(genders.query(name));

  const dshFile = findDshGroup(name);
  const lines: string[] = [];
  if (dshFile) readHostFile(dshFile, (line) => lines.push(line), includesOfGroup(dshFile, warn));
  if (dshFile) return lines;

  const { directories } = readMasshConfig();
  const masshFile = findKept('hosts', name, directories);
  if (!masshFile) return undefined;
  const reader = new AmbitReader(directories);
  reader.readFile(masshFile);
  return [...reader.hosts];
}

/** The containers of the Backend.AI session that we run in. They are named main1, sub1, sub2 and so on. */
function backendAiHosts(): string[] {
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
