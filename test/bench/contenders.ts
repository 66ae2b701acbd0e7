import { join } from 'node:path';
import { addRuntime } from '../../scripts/package/runtime.js';
import { copyTree } from '../../scripts/package/tree.js';
import { startLab } from '../lab/lab.js';
import { bin, lines } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { settings } from './measure.js';

export const startBenchLab = (options = {}) =>
  startLab({
    release: '10.0',
    ...options,
    sshd: { ...options.sshd, config: `LogLevel INFO\n${options.sshd?.config ?? ''}` },
  });

/** The cipher that native takes. Left alone, ssh takes ChaCha20, which costs it more. */
export const EQUAL_CIPHERS = 'Ciphers aes128-gcm@openssh.com';

export const addresses = (count) =>
  Array.from({ length: count }, (_, index) => `127.1.${Math.floor(index / 250)}.${(index % 250) + 1}`);

export const hostFile = (hosts) => `${scratch({ hosts: `${hosts.join('\n')}\n` })}/hosts`;

export const allReported =
  (hosts) =>
  ({ read }) =>
    read('stdout').match(/\[SUCCESS\]/g)?.length === hosts.length;

export function ours(lab, hosts, args, { name = 'pssh', label = `fansh ${name}`, env, from } = {}) {
  return {
    label,
    argv: [from ? join(from, name) : bin(name), '-h', hostFile(hosts), ...args],
    env: { ...lab.env, ...env },
    check: allReported(hosts),
  };
}

/** Ours as this checkout runs it, as a package does (Node 24, its bytecode, libntruprime), and as `--earlier` did. */
export async function allOfOurs(lab, hosts, args, options) {
  const tree = scratch();
  copyTree(tree);
  await addRuntime(tree);
  const from = (top, label) => ours(lab, hosts, args, { ...options, label, from: join(top, 'bin') });
  return [
    ours(lab, hosts, args, options),
    { ...from(tree, "fansh's package"), isPackage: true },
    ...(settings.earlier ? [from(settings.earlier, 'earlier fansh')] : []),
  ];
}

export function pssh(lab, hosts, args, { name = 'parallel-ssh' } = {}) {
  const argv = [
    `/usr/bin/${name}`,
    '-h',
    hostFile(hosts),
    name === 'parallel-rsync' ? '-S' : '-x',
    `-F ${lab.configFile}`,
    ...args,
  ];
  return { label: name, argv, env: lab.env, check: allReported(hosts) };
}

// With -S, both exit non-zero and write to stderr if any host fails.
const quiet = ({ read }) => lines(read('stderr')).length === 0;

export function pdsh(lab, hosts, args) {
  const env = { ...lab.env, PDSH_SSH_ARGS_APPEND: `-F ${lab.configFile}` };
  return {
    label: 'pdsh',
    argv: ['/usr/bin/pdsh', '-R', 'ssh', '-S', '-w', `^${hostFile(hosts)}`, ...args],
    env,
    check: quiet,
  };
}

export function clush(lab, hosts, args) {
  const argv = [
    '/usr/bin/clush',
    '-S',
    '-q',
    '-n',
    '-f',
    '32',
    '-o',
    `-F ${lab.configFile}`,
    '-w',
    hosts.join(),
    ...args,
  ];
  return { label: 'clush', argv, env: lab.env, check: quiet };
}
