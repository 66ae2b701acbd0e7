import { InputError, quoted } from '../../support/errors.js';
import { describeExporter } from '../audit/exporters.js';
import { leavesOf } from '../files/filter.js';
import { lookUpAccount } from '../login/databases.js';
import { isWeak } from './algorithms.js';
import type { Config } from './config.js';

/** What is allowed, but probably not meant. An account to run as that does not exist is an error. */
export async function doubtsAbout({
  server,
  auth,
  shell,
  sftp,
  filter,
  audit,
  security,
}: Config): Promise<string[]> {
  for (const name of new Set([auth, ...auth.users.values()].flatMap(({ run_as }) => run_as ?? [])))
    if (!(await lookUpAccount(name))) throw new InputError(`run_as: there is no account ${quoted(name)}`);
  const guards = [filter.enabled && 'the filters', sftp.root && 'sftp.root'].filter(Boolean).join(' and ');
  const above = filter.rules
    .flatMap(({ matcher }) => leavesOf(matcher))
    .flatMap((leaf) =>
      'prefix' in leaf && leaf.prefix !== '/' && sftp.root?.startsWith(`${leaf.prefix}/`) ? leaf.prefix : [],
    );
  const { idle_timeout, session_timeout } = security;
  const weak = [...new Set(Object.values(server.algorithms).flat().filter(isWeak))];
  return [
    weak.length > 0 && `weak algorithms are allowed: ${weak.join(', ')}`,
    shell.enabled && guards && `a shell gets around ${guards}; set shell.enabled to false`,
    !filter.enabled && filter.rules.length > 0 && 'filter.enabled is not true, so its rules do nothing',
    audit.enabled !== audit.exporters.length > 0 &&
      'nothing is audited without both audit.enabled and an exporter',
    auth.methods.includes('publickey') &&
      !auth.authorized_keys &&
      'no key can log in: set auth.publickey.authorized_keys_dir',
    auth.authorized_keys &&
      !auth.authorized_keys.includes('{user}') &&
      'authorized_keys_pattern has no {user}, so its keys log in as anyone',
    auth.methods.includes('password') &&
      ![...auth.users.values()].some((user) => user.password_hash) &&
      'no user has a password',
    session_timeout > 0 &&
      session_timeout < idle_timeout &&
      'session_timeout ends every session before idle_timeout can',
    ...[...new Set(above)].map(
      (prefix) =>
        `the path_prefix ${prefix} could mean all of sftp.root, or a directory inside it; what either reading denies is denied`,
    ),
  ].filter((doubt) => typeof doubt === 'string' && doubt !== '') as string[];
}

/** Every setting, and no secret. */
export function settingsOf({
  server,
  auth,
  shell,
  sftp,
  scp,
  filter,
  audit,
  security,
}: Config): [string, string][] {
  const { algorithms, ...listening } = server;
  const octal = (umask: number | undefined): string | undefined => umask?.toString(8).padStart(3, '0');
  const sections = {
    server: {
      ...listening,
      host_keys: server.host_keys.map(({ path, fingerprint }) => `${path} (${fingerprint})`),
    },
    'server.algorithms': algorithms,
    auth: { ...auth, users: [...auth.users.keys()] },
    shell: { ...shell, env: Object.keys(shell.env), umask: octal(shell.umask) },
    sftp: { ...sftp, umask: octal(sftp.umask) },
    scp,
    filter: { ...filter, rules: filter.rules.map(({ name, action }) => `${name} (${action})`) },
    audit: { ...audit, exporters: audit.exporters.map(describeExporter) },
    security,
  };
  return Object.entries(sections).flatMap(([section, values]) =>
    Object.entries(values).map(([key, value]): [string, string] => [
      `${section}.${key}`,
      [value ?? []].flat().join(', ') || '-',
    ]),
  );
}
