// What tests need besides Node. A test whose need this machine lacks is skipped, and the run lists it. CI lacks nothing.

import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const UNPACKED = fileURLToPath(new URL('../../.lab', import.meta.url));
const DIRECTORIES = ['/usr/bin', '/bin', '/usr/sbin', '/sbin'];

const isInstalled = (name) => DIRECTORIES.some((directory) => existsSync(join(directory, name)));

/** `usedBy` matches a command line or an ssh configuration that needs it. */
const program = (name, usedBy = new RegExp(`^${name}(?: |$)`)) => ({
  isHere: () => isInstalled(name),
  usedBy,
});

/** Debian's own, which tests run by its whole path, since ours comes first on PATH. */
const original = (name, others) => ({
  isHere: () => existsSync(`/usr/bin/${name}`),
  usedBy: new RegExp(`/usr/bin/(?:${name}|${others})\\b`),
});

const pythonModule = (name) => ({
  isHere: () => existsSync(`/usr/lib/python3/dist-packages/${name}`),
  usedBy: new RegExp(`import .*\\b${name}\\b`),
});

let version;

/** Such as `9.2`. */
export function systemRelease() {
  version ??= spawnSync('ssh', ['-V'], { env: { PATH: DIRECTORIES.join(':') }, encoding: 'utf8' }).stderr;
  return /^OpenSSH_(\d+\.\d+)/.exec(version)?.[1];
}

export const unpackedOpenssh = (release) => join(UNPACKED, `openssh-${Number.parseInt(release, 10)}`);

const openssh = (release) => ({
  isHere: () => systemRelease() === release || existsSync(unpackedOpenssh(release)),
});

const NEEDS = {
  sandbox: { isHere: () => process.env.FANSH_LAB_SANDBOX === '1' },
  'loop devices': { isHere: () => existsSync('/dev/loop-control') && isInstalled('mke2fs') },
  'two cores': { isHere: () => availableParallelism() > 1 },
  sshd: program('sshd'),
  'OpenSSH 9.2': openssh('9.2'),
  'OpenSSH 10.0': openssh('10.0'),
  libntruprime: { isHere: () => existsSync(join(UNPACKED, 'ntruprime')) },
  "the packages' Node": {
    isHere: () =>
      existsSync(UNPACKED) &&
      readdirSync(UNPACKED).some(
        (name) => name.startsWith(`node-linux-${process.arch}-`) && name.endsWith('.tgz'),
      ),
  },
  pssh: original('parallel-ssh', 'parallel-\\w+'),
  pdsh: original('pdsh', 'r?pdcp|dshbak'),
  clustershell: program('clush', /^(?:clush|nodeset|cluset) /),
  ansible: program('ansible', /^(?:sh -c )?ansible/),
  slurm: { isHere: () => ['slurmctld', 'slurmd', 'srun', 'munged'].every(isInstalled) },
  slurmdbd: { isHere: () => ['slurmdbd', 'mariadbd'].every(isInstalled) },
  kerberos: { isHere: () => ['krb5kdc', 'kadmin.local', 'kinit'].every(isInstalled) },
  dropbear: program('dropbear', /^(?:dropbear|dbclient)/),
  rsync: program('rsync', /^(?:rsync|prsync|\S*parallel-rsync) /),
  sudo: program('sudo', / --sudo|^sudo /),
  zsh: program('zsh', /^zsh |labzsh/),
  fish: program('fish', /^fish |labfish/),
  tcsh: program('tcsh', /^tcsh |labtcsh/),
  nc: program('nc', /(?:^|ProxyCommand .*)\bnc /),
  time: { isHere: () => existsSync('/usr/bin/time'), usedBy: /\/usr\/bin\/time / },
  strace: program('strace', /\bstrace /),
  paramiko: pythonModule('paramiko'),
  asyncssh: pythonModule('asyncssh'),
  putty: program('psftp', /^(?:psftp|plink|puttygen) /),
  jsch: { isHere: () => existsSync('/usr/share/java/jsch.jar') && isInstalled('javac') },
  ...Object.fromEntries(
    [
      'curl',
      'dnsmasq',
      'fping',
      'git',
      'lftp',
      'lintian',
      'man',
      'rclone',
      'restic',
      'rpmbuild',
      'setfacl',
      'shellcheck',
      'sqlite3',
      'ssh-audit',
      'sshfs',
      'tmux',
    ].map((name) => [name, program(name)]),
  ),
};

const known = new Map();

function isHere(name) {
  if (!(name in NEEDS)) throw new Error(`test/lab/needs.ts does not know ${name}`);
  if (!known.has(name)) known.set(name, NEEDS[name].isHere());
  return known.get(name);
}

export const lacking = () => Object.keys(NEEDS).filter((name) => !isHere(name));

/** For `describe.runIf`, where a whole group or its `beforeAll` has the need. */
export const has = (...names) => names.every(isHere);

let skipTest = (why) => {
  throw new Error(why);
};

/** The test runner says how to skip the test that is under way. */
export function onSkip(skip) {
  skipTest = skip;
}

/** Ends the test that is under way as skipped, unless this machine has all of these. */
export function need(...names) {
  const missing = names.filter((name) => !isHere(name));
  if (missing.length > 0) skipTest(`this machine lacks ${missing.join(' and ')}`);
}

/** The lab calls this on what it is about to run, so that few tests have to name their needs. */
export function needWhatIsUsedBy(text) {
  need(...Object.keys(NEEDS).filter((name) => NEEDS[name].usedBy?.test(text)));
}
