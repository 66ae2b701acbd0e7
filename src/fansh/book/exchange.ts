import { dirname, extname } from 'node:path';
import {
  backUp,
  backupPath,
  isDatabase,
  restore as restoreStore,
  withBackup,
} from '../../inventory/saved/backup.js';
import { exportText, FORMATS } from '../../inventory/saved/export.js';
import { readImport } from '../../inventory/saved/import.js';
import { mergeInto } from '../../inventory/saved/merge.js';
import { usualSshConfig } from '../../inventory/saved/ssh-import.js';
import { InputError, quoted, UsageError } from '../../support/errors.js';
import { makeDirectory } from '../../support/make-directory.js';
import { replaceFile } from '../../support/replace-file.js';
import { plural } from '../../views/style.js';
import { type Action, action, FORCE, oneFrom } from './action.js';
import { TAG_OPTION, taggedHosts } from './list-hosts.js';

const OUTPUT = {
  output: { short: 'o', long: 'output', value: 'FILE', help: 'write to FILE', complete: 'file' },
} as const;

export const importHosts: Action = action({
  name: 'import',
  summary: "save the hosts of ssh's configuration, of an export, or of a CSV table",
  usage: ['[options] [FILE]'],
  detail: 'A name that is already saved is left as it is, unless `--update` is given.',
  options: {
    file: {
      short: 'f',
      long: 'file',
      value: 'FILE',
      help: 'read FILE in place of ~/.ssh/config',
      complete: 'file',
    },
    update: { long: 'update', help: 'refresh the hosts that are already saved; their history stays' },
    noBastion: { long: 'no-bastion', help: 'connect to all of them directly' },
  },
  operands: [0, 1],
  async main(options, desk) {
    if (options.has('file') && options.operands.length > 0) throw new UsageError('give one file');
    const path = options.last('file') ?? options.operands[0] ?? usualSshConfig();
    const warn = (message: string): void => desk.io.warn(message);
    const imported = await readImport(path, warn);
    const rules = { updates: options.has('update'), isDirect: options.has('noBastion') };
    const { added, updated, notes } = mergeInto(desk.book(), imported, rules);
    for (const note of notes) warn(note);
    desk.say(
      `Imported ${plural(added, 'host')} from ${path}${rules.updates ? `, and refreshed ${updated}` : ''}`,
    );
  },
});

export const exportHosts: Action = action({
  name: 'export',
  summary: 'print the hosts as JSON, TOML or ssh_config',
  usage: ['[options]'],
  options: {
    format: {
      long: 'format',
      value: 'FORMAT',
      help: '`json` (the default), `toml` or `ssh-config` (also `ssh`)',
      complete: FORMATS,
    },
    ...OUTPUT,
    ...TAG_OPTION,
  },
  operands: [0, 0],
  async main(options, desk) {
    const path = options.last('output');
    const named = oneFrom(options.find('format'), [...FORMATS, 'ssh']);
    const byExtension = extname(path ?? '') === '.toml' ? 'toml' : 'json';
    const format = named === 'ssh' ? 'ssh-config' : (named ?? byExtension);
    const hosts = taggedHosts(desk, options.all('tag'));
    const text = await exportText(hosts, format);
    if (path === undefined) {
      void desk.io.stdout.write(text);
      return;
    }
    if (isDatabase(path)) throw new InputError(`${path} is a database, and is not written over`);
    makeDirectory(dirname(path));
    replaceFile(path, text);
    desk.say(`Exported ${plural(hosts.length, 'host')} to ${path}`);
  },
});

export const backup: Action = action({
  name: 'backup',
  summary: "copy an environment's hosts, history and settings",
  usage: ['[options]'],
  detail: 'The copy is consistent while others write. It replaces no file but an older backup.',
  options: OUTPUT,
  operands: [0, 0],
  main(options, desk) {
    const store = desk.environments().storeOf(options.last('env'));
    const path = options.last('output') ?? backupPath(store);
    backUp(store, path);
    desk.say(`Backed up to ${path}`);
  },
});

export const restore: Action = action({
  name: 'restore',
  summary: "put a backup in an environment's place",
  usage: ['[options] FILE'],
  detail:
    "The file is checked first, and what it replaces is kept. It may also be a backup of Bayesian SSH's.",
  options: FORCE,
  operands: [1, 1],
  async main(options, desk) {
    const [path = ''] = options.operands;
    const name = options.last('env') ?? desk.environments().active;
    const store = desk.environments().storeOf(name);
    const count = withBackup(
      path,
      () => {},
      (book) => book.hosts().length,
    );
    await desk.agree(`Replace all of ${quoted(name)} with the ${plural(count, 'host')} of ${path}?`);
    const kept = withBackup(
      path,
      (message) => desk.io.warn(message),
      (book) => restoreStore(store, book),
    );
    desk.say(`Restored ${plural(count, 'host')}. What was there is kept in ${kept}`);
  },
});
