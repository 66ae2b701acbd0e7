import { existsSync, readdirSync } from 'node:fs';
import { sortedHosts } from '../../hosts/order.js';
import { formatTarget, parseTarget } from '../../hosts/target.js';
import { InputError, quietly } from '../../support/errors.js';
import { clusterShellGroup } from './clustershell.js';
import { dshGroupDirectories, findDshGroup } from './dsh.js';
import { Genders, gendersPath } from './genders.js';
import { AmbitReader, findKept } from './massh.js';
import { readMasshConfig } from './massh-config.js';

const BACKENDAI_PORT = 2200;

const readGenders = (): Genders | undefined =>
  existsSync(gendersPath()) ? new Genders(gendersPath()) : undefined;

/** A group that is kept outside the inventory, from the first source that has it: its hosts, or the file that lists them. */
export function findGroup(
  name: string,
  warn: (message: string) => void,
): string[] | { dshFile: string } | 'saved' | undefined {
  if (name === 'backendai') return backendAiHosts();
  const genders = readGenders();
  if (genders?.knows(name)) return sortedHosts(genders.query(name));

  const dshFile = findDshGroup(name);
  if (dshFile) return { dshFile };

  const { directories } = readMasshConfig();
  const masshFile = findKept('hosts', name, directories);
  if (!masshFile) return /^saved(?::|$)/.test(name) ? 'saved' : clusterShellGroup(name);
  const reader = new AmbitReader(directories, warn);
  reader.readFile(masshFile);
  return [...reader.hosts];
}

/** A quick test of whether `findGroup` would find a name. ClusterShell is not asked. */
export function groupFinder(): (name: string) => boolean {
  const [names, genders] = [new Set(groupNames()), quietly(readGenders)];
  return (name) => names.has(name) || Boolean(quietly(() => genders?.knowsAll(name)));
}

/** The names of the groups that are kept in files. */
export function groupNames(): string[] {
  const filesIn = (directory: string): string[] => {
    try {
      return readdirSync(directory);
    } catch {
      return [];
    }
  };
  return [
    'saved',
    ...dshGroupDirectories().flatMap(filesIn),
    ...readMasshConfig()
      .directories.flatMap(filesIn)
      .flatMap((file) => /^hosts\.(.+)/.exec(file)?.[1] ?? []),
  ];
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
