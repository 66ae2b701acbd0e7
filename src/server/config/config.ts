import { statSync } from 'node:fs';
import { readDocument, refuseUndecodedValues } from '../../inventory/document.js';
import type { Warn } from '../../inventory/settings.js';
import { aboutFile, InputError, located, quoted } from '../../support/errors.js';
import { ipFamily } from '../../support/ip.js';
import type { Exporter } from '../audit/outbox.js';
import type { Filter } from '../files/filter.js';
import { parseUmask } from '../files/internal-sftp.js';
import { checkRange } from '../login/addresses.js';
import { type HostKey, readHostKey } from '../login/host-keys.js';
import { type AlgorithmSettings, readAlgorithms } from './algorithms.js';
import { type Auth, readAuth } from './auth.js';
import { readExporter } from './exporters.js';
import { readFilter } from './filter-rules.js';
import { type Overrides, withVariables } from './overrides.js';
import {
  listOf,
  path,
  program,
  type Reader,
  refuse,
  Section,
  scalar,
  seconds,
  text,
  truth,
  type Value,
  variables,
  whole,
} from './values.js';

/** The names are those of the file. Times are seconds, and 0 turns one off. */
export interface Config {
  readonly server: {
    readonly bind_address: string;
    readonly port: number;
    readonly host_keys: readonly HostKey[];
    readonly algorithms: AlgorithmSettings;
    readonly max_connections: number;
    readonly timeout: number;
    readonly keepalive_interval: number;
  };
  readonly auth: Auth;
  readonly shell: {
    readonly enabled: boolean;
    readonly default: string | undefined;
    readonly umask: number | undefined;
    readonly command_timeout: number;
    readonly env: Readonly<Record<string, string>>;
    readonly accept_env: readonly string[];
  };
  readonly sftp: {
    readonly enabled: boolean;
    readonly root: string | undefined;
    readonly umask: number | undefined;
    readonly atomic_uploads: boolean;
  };
  readonly scp: { readonly enabled: boolean };
  readonly filter: Filter;
  readonly audit: { readonly enabled: boolean; readonly exporters: readonly Exporter[] };
  readonly security: Security;
}

const SECURITY_NUMBERS = {
  max_auth_attempts: 5,
  auth_window: 300,
  ban_time: 300,
  max_sessions_per_user: 10,
  idle_timeout: 3600,
  session_timeout: 0,
};
const SECURITY_LISTS = ['whitelist_ips', 'allowed_ips', 'blocked_ips'] as const;

export type Security = Readonly<
  typeof SECURITY_NUMBERS &
    Record<(typeof SECURITY_LISTS)[number], readonly string[]> & { strict_modes: boolean }
>;

const address: Reader<string> = scalar((written) => {
  if (ipFamily(written)) return written;
  throw new InputError(`${quoted(written)} is not an IP address`);
});

const root: Reader<string> = (value) => {
  const directory = path(value);
  const fixed = directory.replace(/[^/]*\{user\}.*/, '');
  located(value.where, () => aboutFile(fixed, () => statSync(`${fixed}/.`)));
  return directory;
};

export function readConfig(file: string | undefined, flags: Overrides, warn: Warn): Config {
  const over = withVariables(flags);
  // A path in a legacy code page would be misread, and its rule would match nothing.
  const document = file === undefined ? undefined : refuseUndecodedValues(readDocument(file));
  const sections = ['server', 'auth', 'shell', 'sftp', 'scp', 'filter', 'audit', 'security'] as const;
  const top = new Section(document, sections, warn);
  if (file !== undefined && statSync(file).mode & 0o044) warn(`${file} can be read by others; chmod 600 it`);
  const shell = new Section(
    top.find('shell'),
    ['enabled', 'default', 'umask', 'command_timeout', 'env', 'accept_env'],
    warn,
  );
  const sftp = new Section(top.find('sftp'), ['enabled', 'root', 'umask', 'atomic_uploads'], warn);
  const audit = new Section(top.find('audit'), ['enabled', 'exporters'], warn);
  const security = readSecurity(top.find('security'));
  return {
    auth: readAuth(top.find('auth'), over, warn),
    shell: {
      enabled: shell.get('enabled', truth) ?? true,
      default: shell.get('default', program, over.BSSH_SHELL),
      umask: shell.get('umask', scalar(parseUmask)),
      command_timeout: shell.get('command_timeout', seconds, over.BSSH_COMMAND_TIMEOUT) ?? 3600,
      env: shell.get('env', variables) ?? {},
      accept_env: shell.get('accept_env', listOf(text)) ?? ['LANG', 'LC_*'],
    },
    sftp: {
      enabled: sftp.get('enabled', truth) ?? true,
      root: sftp.get('root', root),
      umask: sftp.get('umask', scalar(parseUmask)),
      atomic_uploads: sftp.get('atomic_uploads', truth) ?? false,
    },
    scp: { enabled: new Section(top.find('scp'), ['enabled'], warn).get('enabled', truth) ?? true },
    filter: readFilter(top.find('filter')),
    audit: {
      enabled: audit.get('enabled', truth) ?? false,
      exporters:
        audit.get(
          'exporters',
          listOf((value) => readExporter(value, warn)),
        ) ?? [],
    },
    security,
    server: readServer(top.find('server'), over, { file, hasStrictModes: security.strict_modes }, warn),
  };
}

function readServer(
  value: Value | undefined,
  over: Overrides,
  { file, hasStrictModes }: { file: string | undefined; hasStrictModes: boolean },
  warn: Warn,
): Config['server'] {
  const server = new Section(
    value,
    ['bind_address', 'port', 'host_keys', 'algorithms', 'max_connections', 'timeout', 'keepalive_interval'],
    warn,
  );
  const hostKey: Reader<HostKey> = (each) => {
    const keyFile = path(each);
    return located(each.where, () => readHostKey(keyFile, hasStrictModes));
  };
  const settings = {
    bind_address: server.get('bind_address', address, over.BSSH_BIND_ADDRESS) ?? '0.0.0.0',
    port: server.get('port', whole(1, 65535), over.BSSH_PORT) ?? 2222,
    max_connections: server.get('max_connections', whole(1), over.BSSH_MAX_CONNECTIONS) ?? 100,
    timeout: server.get('timeout', seconds) ?? 300,
    keepalive_interval: server.get('keepalive_interval', seconds, over.BSSH_KEEPALIVE_INTERVAL) ?? 60,
    algorithms: readAlgorithms(server.find('algorithms')),
    host_keys:
      server.get('host_keys', listOf(hostKey, 1), over.BSSH_HOST_KEY) ??
      refuse(
        { where: file ?? 'there is no configuration file' },
        'at least one host key is needed, in server.host_keys, BSSH_HOST_KEY or -k; gen-host-key makes one',
      ),
  };
  const usable = settings.host_keys.flatMap((key) => key.algorithms);
  const host_key = settings.algorithms.host_key.filter((name) => usable.includes(name));
  if (host_key.length === 0)
    refuse(
      server.need('algorithms', (each) => each),
      'no host key fits host_key',
    );
  return { ...settings, algorithms: { ...settings.algorithms, host_key } };
}

function readSecurity(value: Value | undefined): Security {
  const section = new Section(value, [...Object.keys(SECURITY_NUMBERS), ...SECURITY_LISTS, 'strict_modes']);
  const numbers = Object.entries(SECURITY_NUMBERS).map(([key, usual]) => [
    key,
    section.get(key, /^max_|_window$/.test(key) ? whole(1, 999_999_999) : seconds) ?? usual,
  ]);
  const lists = SECURITY_LISTS.map((key) => [key, section.get(key, listOf(scalar(checkRange))) ?? []]);
  return Object.fromEntries([
    ...numbers,
    ...lists,
    ['strict_modes', section.get('strict_modes', truth) ?? true],
  ]);
}
