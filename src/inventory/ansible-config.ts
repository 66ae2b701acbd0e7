// What `ansible.cfg` and the `ANSIBLE_*` variables say of a login. Ansible itself is asked, since it finds and ranks them.
import { join } from 'node:path';
import { InputError, quietly } from '../support/errors.js';
import { type Captured, runHelperNow } from '../support/helper-programs.js';
import { expandHome } from '../support/local-user.js';
import { printableLine } from '../support/printable.js';
import { findProgram } from '../support/programs.js';
import { readTextFile } from '../support/text-file.js';

/** The host variable that each setting is the fallback of. `host_key_checking` is left out: ssh's own rule holds. */
const VARIABLES: Readonly<Record<string, string>> = {
  DEFAULT_REMOTE_USER: 'ansible_user',
  DEFAULT_REMOTE_PORT: 'ansible_port',
  DEFAULT_PRIVATE_KEY_FILE: 'ansible_private_key_file',
  DEFAULT_TRANSPORT: 'ansible_connection',
  DEFAULT_BECOME_METHOD: 'ansible_become_method',
  ssh_args: 'ansible_ssh_args',
  ssh_common_args: 'ansible_ssh_common_args',
  ssh_extra_args: 'ansible_ssh_extra_args',
  ssh_executable: 'ansible_ssh_executable',
  // Before the ssh plugin had settings of its own.
  ANSIBLE_SSH_ARGS: 'ansible_ssh_args',
};

/** Runs one of Ansible's programs so that its output can be read. */
export function runAnsible(program: string, args: readonly string[], env: NodeJS.ProcessEnv = {}): Captured {
  const { LC_ALL, LC_CTYPE, LANG } = process.env;
  return runHelperNow(program, args, {
    ...process.env,
    ...(!/utf-?8/i.test(LC_ALL || LC_CTYPE || LANG || '') && { LC_ALL: 'C.UTF-8' }),
    ANSIBLE_VERBOSITY: '0',
    ANSIBLE_DEBUG: 'false',
    ANSIBLE_NOCOLOR: 'true',
    ANSIBLE_FORCE_COLOR: 'false',
    ...env,
  });
}

/** Ansible quotes the line that it cannot read, so all that follows the name of a password is left out. */
export function complaintOf({ stderr }: Captured): string {
  return printableLine(stderr)
    .replace(/\s+/g, ' ')
    .replace(/(\w*pass\w*['"]? ?[:=]).*/i, '$1…')
    .slice(-1000);
}

/** The values that the user has set, under the names of host variables. */
export function configuredVariables(): Record<string, string> {
  if (!findProgram('ansible-config')) return withoutAnsibleConfig();
  const general = dump();
  const hasNoMore =
    general.get('CONFIG_FILE') === 'None' &&
    !Object.keys(process.env).some((name) => name.startsWith('ANSIBLE_SSH_'));
  const all = [...general, ...(hasNoMore ? [] : dump('--type', 'connection', 'ssh'))];
  return Object.fromEntries(
    all.flatMap(([name, value]) => (VARIABLES[name] ? [[VARIABLES[name], value]] : [])),
  );
}

/** Nobody can rank the files then. But su's password must not go to sudo, so a method that any of them names counts. */
function withoutAnsibleConfig(): Record<string, string> {
  const { ANSIBLE_CONFIG = '', ANSIBLE_BECOME_METHOD } = process.env;
  const named = [ANSIBLE_CONFIG, join(ANSIBLE_CONFIG, 'ansible.cfg')];
  const files = [...named, 'ansible.cfg', expandHome('~/.ansible.cfg'), '/etc/ansible/ansible.cfg'];
  const methods = files.map(
    (path) => /^become_method\s*[=:]\s*(\S+)/im.exec(quietly(() => readTextFile(path)) ?? '')?.[1],
  );
  const method = ANSIBLE_BECOME_METHOD || methods.find((each) => each && each !== 'sudo');
  return method ? { ansible_become_method: method } : {};
}

/** Reads the lines `NAME(origin) = value`, since older releases print no JSON. */
function dump(...plugin: string[]): Map<string, string> {
  const result = runAnsible('ansible-config', ['dump', '--only-changed', ...plugin]);
  const predatesPlugins = plugin.length > 0 && /unrecognized arguments|no such option/.test(result.stderr);
  if (!result.ok && !predatesPlugins)
    throw new InputError(`ansible-config cannot tell how Ansible logs in: ${complaintOf(result)}`);
  // A value may have several lines. Newer releases add a section of Galaxy's servers, whose heading is not one of them.
  const [, ...pieces] = result.stdout.replace(/^GALAXY_SERVERS:$.*/ms, '').split(/^(\w+)\(.*?\) = /m);
  return new Map(
    pieces.flatMap((name, at) => (at % 2 ? [] : [[name, (pieces[at + 1] ?? '').trim()] as const])),
  );
}
