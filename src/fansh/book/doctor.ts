import { accessSync, constants, statSync } from 'node:fs';
import type { SavedHost } from '../../inventory/saved/host.js';
import { aboutFile, InputError, quoted } from '../../support/errors.js';
import { runHelperNow } from '../../support/helper-programs.js';
import { expandHome } from '../../support/local-user.js';
import { findProgram } from '../../support/programs.js';
import { plural } from '../../views/style.js';
import { type Action, action, type Desk, JSON_LISTING } from './action.js';

interface Finding {
  readonly check: string;
  readonly ok: boolean;
  readonly detail: string;
}

/** `look` says what it found, or throws what is wrong. */
function examine(check: string, look: () => string): Finding {
  try {
    return { check, ok: true, detail: look() };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { check, ok: false, detail: error.message };
  }
}

function answerOf(program: string, ...args: string[]): string {
  if (!findProgram(program)) throw new InputError(`${program} is not installed`);
  const { ok, stdout, stderr } = runHelperNow(program, args);
  if (!ok) throw new InputError(stderr.trim() || stdout.trim() || `${program} failed`);
  return (stdout || stderr).trim();
}

function checkFile(path: string, isKey: boolean, { name }: SavedHost): string {
  const file = expandHome(path);
  const { mode } = aboutFile(
    `${file}, of ${quoted(name)}`,
    () => accessSync(file, constants.R_OK) ?? statSync(file),
  );
  if (isKey && mode & 0o077 && !file.endsWith('.pub'))
    throw new InputError(`others can read ${file}, so ssh will not use it`);
  return file;
}

function findings(desk: Desk): Finding[] {
  let hosts: SavedHost[] = [];
  const store = examine('store', () => {
    const book = desk.book();
    book.database.check('integrity_check');
    hosts = book.hosts();
    return `${plural(hosts.length, 'host')} in ${book.database.path}`;
  });
  const files = (field: 'key_path' | 'ssh_config', check: string): Finding[] =>
    [...new Map(hosts.map((host) => [host[field], host]))].flatMap(([path, host]) =>
      path ? examine(check, () => checkFile(path, field === 'key_path', host)) : [],
    );
  const config = process.env.FANSH_SSH_CONFIG;
  return [
    store,
    examine('ssh', () => answerOf('ssh', '-V')),
    examine(
      'ssh config',
      () => answerOf('ssh', '-G', ...(config ? ['-F', config] : []), 'fansh.invalid') && 'readable',
    ),
    ...files('ssh_config', 'ssh config'),
    ...files('key_path', 'key'),
    ...(hosts.some((host) => host.use_kerberos)
      ? [
          examine(
            'Kerberos',
            () => /^Default principal: .*/m.exec(answerOf('klist'))?.[0] ?? 'there is a ticket',
          ),
        ]
      : []),
  ];
}

export const doctor: Action = action({
  name: 'doctor',
  summary: 'check the store, ssh, and the keys and tickets that the hosts need',
  usage: ['[options]'],
  detail: 'No host is contacted. The exit code is 1 if anything is wrong.',
  options: JSON_LISTING,
  operands: [0, 0],
  main(_, desk) {
    const found = findings(desk);
    desk.list(
      found,
      {
        CHECK: ({ check }) => check,
        RESULT: ({ ok }) => (ok ? 'ok' : 'PROBLEM'),
        DETAIL: ({ detail }) => detail,
      },
      (finding) => finding,
      '',
      false,
    );
    return Number(found.some(({ ok }) => !ok));
  },
});
