import { addressOf, splitTags } from '../../inventory/saved/host.js';
import { addedHost } from '../../inventory/saved/preferences.js';
import { quoted, UsageError } from '../../support/errors.js';
import { type Action, action, FORCE, JSON_LISTING, oneFrom } from './action.js';
import { chooseHost } from './choose.js';
import { changesOf, FIELD_OPTIONS, withoutUndefined } from './fields.js';

export const add: Action = action({
  name: 'add',
  summary: 'save a host',
  usage: ['[options] NAME ADDRESS'],
  detail: "What no flag gives comes from `config`, and then from ssh's own configuration.",
  options: {
    ...FIELD_OPTIONS,
    tags: { short: 't', long: 'tags', value: 'TAGS', help: 'give it these tags; repeated, or with commas' },
  },
  operands: [2, 2],
  main(options, desk) {
    const [name = '', host = ''] = options.operands;
    const changes = { ...changesOf(options), name, host, tags: options.all('tags') };
    const fields = addedHost(desk.book().preferences(), changes);
    desk.book().add(fields);
    desk.say(`Saved ${quoted(name)}: ${addressOf(fields)}`);
    if (fields.use_kerberos && fields.bastion && !options.has('bastionMode'))
      desk.io.warn(
        'its bastion is taken for a jump host; if that gives only a terminal, edit it with --bastion-mode terminal',
      );
  },
});

export const edit: Action = action({
  name: 'edit',
  summary: 'change a saved host',
  usage: ['[options] NAME'],
  detail: 'An empty value clears a field.',
  options: {
    name: { long: 'name', value: 'NAME', help: 'rename it' },
    host: { long: 'host', value: 'ADDRESS', help: 'give it this address' },
    ...FIELD_OPTIONS,
    addTags: { long: 'add-tags', value: 'TAGS', help: 'add these tags' },
    removeTags: { long: 'remove-tags', value: 'TAGS', help: 'take these away' },
  },
  operands: [1, 1],
  async main(options, desk) {
    const changes = {
      ...changesOf(options),
      ...withoutUndefined({ name: options.last('name'), host: options.last('host') }),
    };
    const added = splitTags(options.all('addTags'));
    const removed = splitTags(options.all('removeTags'));
    if (Object.keys(changes).length + added.length + removed.length === 0)
      throw new UsageError('say what to change');
    const host = await chooseHost(options.operands[0] ?? '', desk, 'Change');
    const fields = desk.book().edit(host, ({ tags }) => ({
      ...changes,
      tags: [...tags, ...added].filter((tag) => !removed.includes(tag)),
    }));
    desk.say(`Changed ${quoted(fields.name)}: ${addressOf(fields)}`);
    if (fields.ssh_alias && options.has('host'))
      desk.io.warn(`it still has the other settings of Host ${fields.ssh_alias}; to drop those, add it anew`);
  },
});

export const remove: Action = action({
  name: 'remove',
  summary: 'remove a saved host',
  usage: ['[options] NAME'],
  detail: 'Its history stays.',
  options: FORCE,
  operands: [1, 1],
  async main({ operands: [query = ''] }, desk) {
    const host = await chooseHost(query, desk, 'Remove');
    if (desk.book().find(query)) await desk.agree(`Remove ${quoted(host.name)} (${addressOf(host)})?`);
    desk.book().remove([host]);
    desk.say(`Removed ${quoted(host.name)}`);
  },
});

export const duplicate: Action = action({
  name: 'duplicate',
  summary: 'save a host again under another name',
  usage: ['NAME NEW-NAME'],
  operands: [2, 2],
  async main({ operands: [query = '', name = ''] }, desk) {
    const host = await chooseHost(query, desk, 'Copy');
    desk.book().add({ ...host, name });
    desk.say(`Saved ${quoted(name)}: ${addressOf(host)}`);
  },
});

export const alias: Action = action({
  name: 'alias',
  summary: 'give a host further names',
  usage: ['add ALIAS NAME', 'remove ALIAS', 'list [NAME]'],
  options: JSON_LISTING,
  operands: [0, 3],
  async main({ operands: [value = 'list', first, second] }, desk) {
    const verb = oneFrom({ value, source: 'the word after alias' }, ['add', 'remove', 'list']);
    if ((verb === 'add') !== (second !== undefined) || (verb === 'remove' && first === undefined))
      throw new UsageError(
        `alias ${verb} takes ${{ add: 'ALIAS NAME', remove: 'ALIAS', list: '[NAME]' }[verb ?? 'list']}`,
      );
    if (verb === 'list') {
      const hosts = first === undefined ? desk.book().hosts() : [await chooseHost(first, desk)];
      const pairs = hosts.flatMap(({ name, aliases }) => aliases.map((each) => ({ alias: each, name })));
      desk.list(
        pairs,
        { ALIAS: (pair) => pair.alias, NAME: (pair) => pair.name },
        (pair) => pair,
        'there are no aliases',
      );
    } else if (verb === 'remove') {
      desk.book().removeAlias(first ?? '');
      desk.say(`Removed the alias ${quoted(first ?? '')}`);
    } else {
      const host = await chooseHost(second ?? '', desk, 'Give the alias to');
      desk.book().addAlias(first ?? '', host);
      desk.say(`${quoted(first ?? '')} now means ${quoted(host.name)}`);
    }
  },
});
