// Login settings that are Jinja templates. Ansible renders them, by its module `debug`, which contacts no host.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkHost } from '../hosts/target.js';
import { quietly } from '../support/errors.js';
import { makePrivateDirectory } from '../support/private-directory.js';
import { findProgram } from '../support/programs.js';
import { runAnsible } from './ansible-config.js';
import { isTemplate, LOGIN_VARIABLES, recordOf, type Variables } from './ansible-login.js';

// Nothing may ask a question, or report this to anyone as a run.
const UNATTENDED = {
  ANSIBLE_ASK_PASS: 'false',
  ANSIBLE_BECOME: 'false',
  ANSIBLE_BECOME_ASK_PASS: 'false',
  ANSIBLE_ASK_VAULT_PASS: 'false',
  ANSIBLE_LOAD_CALLBACK_PLUGINS: 'false',
  ANSIBLE_STRATEGY: 'linear',
};

const templatesIn = (variables: Variables): string[] =>
  LOGIN_VARIABLES.filter((key) => isTemplate(variables[key]));

/** The hosts' variables, with each login setting rendered that can be. The others stay templates. */
export function withRenderedLogins(hostvars: Variables, sources: readonly string[]): Variables {
  const hosts = Object.entries(hostvars).flatMap(([host, variables]) => {
    const keys = templatesIn(recordOf(variables));
    return keys.length > 0 && quietly(() => checkHost(host)) ? { host, keys } : [];
  });
  if (hosts.length === 0 || !findProgram('ansible')) return hostvars;
  const rendered = render(
    hosts.map(({ host }) => host),
    [...new Set(hosts.flatMap(({ keys }) => keys))],
    sources,
  );
  const changed = hosts.map(({ host, keys }) => {
    const values = keys.flatMap((key) => {
      const value = rendered.get(host)?.[key] ?? null;
      return value === null ? [] : [[key, { __ansible_unsafe: value }]];
    });
    return [host, { ...recordOf(hostvars[host]), ...Object.fromEntries(values) }];
  });
  return { ...hostvars, ...Object.fromEntries(changed) };
}

function render(
  hosts: readonly string[],
  keys: readonly string[],
  sources: readonly string[],
): Map<string, Variables> {
  const directory = makePrivateDirectory();
  try {
    const limit = join(directory.path, 'limit');
    const answers = join(directory.path, 'answers');
    writeFileSync(limit, hosts.join('\n'));
    // As base64, the answer is not taken for a template or a number on its way to us.
    const message = `{{ dict(${keys.map((key) => `${key}=${key}|default(none)`)}) | to_json | b64encode }}`;
    const inventories = sources.map((source) => `--inventory=${source}`);
    const task = ['--module-name=ansible.builtin.debug', `--args=msg="${message}"`];
    runAnsible(
      'ansible',
      [...inventories, `--limit=@${limit}`, `--tree=${answers}`, ...task, 'all'],
      UNATTENDED,
    );
    return new Map(hosts.map((host) => [host, answerIn(join(answers, host))]));
  } finally {
    directory.remove();
  }
}

/** Empty for a host whose task failed. */
function answerIn(path: string): Variables {
  const read = (): unknown => {
    const { msg } = JSON.parse(readFileSync(path, 'utf8'));
    return JSON.parse(Buffer.from(msg, 'base64').toString());
  };
  return recordOf(quietly(read));
}
