import { extname } from 'node:path';
import {
  backUp,
  backupPath,
  isDatabase,
  restore as restoreStore,
  withBackup,
} from '../../inventory/saved/backup.js';
import { exportText, FORMATS } from '../../inventory/saved/export.js';
import { changed } from '../../inventory/saved/host.js';
import { readExport } from '../../inventory/saved/import.js';
import { readSshConfig, usualSshConfig } from '../../inventory/saved/ssh-import.js';
import { InputError, quoted, UsageError } from '../../support/errors.js';
import { replaceFile } from '../../support/replace-file.js';
import { plural } from '../../views/style.js';
import { type Action, action, FORCE, oneFrom } from './action.js';
import { TAG_OPTION, taggedHosts } from './list-hosts.js';

const OUTPUT = {
  output: { short: 'o', long: 'output', value: 'FILE', help: 'write to FILE', complete: 'file' },
} as const;

export const importHosts: Action = action({
  name: 'import',
  summary: "save the hosts of ssh's configuration, or of an export",
  usage: ['[options] [FILE]'],
  detail: 'A name that is already saved is left as it is.',
  options: {
    file: {
      short: 'f',
      long: 'file',
      value: 'FILE',
      help: 'read FILE in place of ~/.ssh/config',
      complete: 'file',
    },
    noBastion: { long: 'no-bastion', help: 'connect to all of them directly' },
  },
  operands: [0, 1],
  async main(options, desk) {
    if (options.has('file') && options.operands.length > 0) throw new UsageError('give one file');
    const path = options.last('file') ?? options.operands[0] ?? usualSshConfig();
    const exported = await readExport(path);
    const records = exported ?? (await readSshConfig(path, (message) => desk.io.warn(message)));
    const book = desk.book();
    const { default_bastion, default_bastion_user } = book.preferences();
    const kept: string[] = [];
    const count = book.write(() => {
      const isFree = (name: string): boolean => !book.find(name) || !kept.push(name);
      const added = records.flatMap(({ fields, usage, aliases }) => {
        const hasOwnWay = exported || fields.bastion || fields.ssh_alias;
        const way = options.has('noBastion')
          ? ({ bastion: null, bastion_user: null, bastion_mode: 'direct' } as const)
          : !hasOwnWay && { bastion: default_bastion, bastion_user: default_bastion_user };
        return isFree(fields.name)
          ? { id: book.add(changed(fields, way || {}), usage), name: fields.name, aliases }
          : [];
      });
      for (const host of added)
        for (const alias of host.aliases) if (isFree(alias)) book.addAlias(alias, host);
      return added.length;
    });
    for (const name of kept) desk.io.warn(`${quoted(name)} is already saved, and stays as it is`);
    desk.say(`Imported ${plural(count, 'host')} from ${path}`);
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
      help: '`json` (the default), `toml` or `ssh-config`',
      complete: FORMATS,
    },
    ...OUTPUT,
    ...TAG_OPTION,
  },
  operands: [0, 0],
  async main(options, desk) {
    const path = options.last('output');
    const format =
      oneFrom(options.find('format'), FORMATS) ?? (extname(path ?? '') === '.toml' ? 'toml' : 'json');
    const hosts = taggedHosts(desk, options.all('tag'));
    const text = await exportText(hosts, format);
    if (path === undefined) return void desk.io.stdout.write(text);
    if (isDatabase(path)) throw new InputError(`${path} is a database, and is not written over`);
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
