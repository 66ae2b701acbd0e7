import { groupsOf, inNameOrder } from '../../inventory/saved/book.js';
import { addressOf, type SavedHost } from '../../inventory/saved/host.js';
import { recordOf } from '../../inventory/saved/records.js';
import { search } from '../../inventory/saved/search.js';
import { quoted } from '../../support/errors.js';
import { jsonLine } from '../../views/json.js';
import { agoText, badgesOf, detailsOf } from '../../views/saved.js';
import { painterFor } from '../../views/style.js';
import { tableText } from '../../views/table.js';
import { type Action, action, type Desk, JSON_LISTING } from './action.js';
import { chooseHost } from './choose.js';

export const TAG_OPTION = {
  tag: { short: 't', long: 'tag', value: 'TAG', help: 'only the hosts with this tag' },
} as const;

export function taggedHosts(desk: Desk, tags: readonly string[]): SavedHost[] {
  return desk
    .book()
    .hosts()
    .filter((host) => tags.every((tag) => host.tags.includes(tag)));
}

const byName = (left: SavedHost, right: SavedHost): number => inNameOrder(left.name, right.name);

function detailsText(host: SavedHost, desk: Desk): string {
  return tableText(
    undefined,
    detailsOf(host).map(([label, text]) => [`${label}:`, text]),
    painterFor(desk.io.stdout),
  );
}

function listHosts(hosts: readonly SavedHost[], desk: Desk, isFiltered: boolean): void {
  desk.list(
    hosts,
    {
      NAME: ({ name }) => name,
      ADDRESS: addressOf,
      VIA: badgesOf,
      TAGS: ({ tags }) => tags.join(','),
      USED: ({ last_used }) => agoText(last_used),
    },
    recordOf,
    isFiltered
      ? 'no saved host matches'
      : `no host is saved in ${quoted(desk.book().environment)}; "add" and "import" save some`,
  );
}

export const list: Action = action({
  name: 'list',
  summary: 'list the saved hosts',
  usage: ['[options] [LETTERS]'],
  detail: 'With LETTERS, those that match, the likeliest first.',
  options: {
    ...TAG_OPTION,
    recent: { short: 'r', long: 'recent', help: 'only those that were used, the latest first' },
    detailed: { short: 'd', long: 'detailed', help: 'show every field' },
    ...JSON_LISTING,
  },
  operands: [0, 1],
  main(options, desk) {
    const [query] = options.operands;
    const tagged = taggedHosts(desk, options.all('tag'));
    let hosts = query
      ? search(tagged, query, desk.book().preferences().search_mode).map(({ host }) => host)
      : tagged.sort(byName);
    if (options.has('recent'))
      hosts = hosts
        .filter(({ last_used }) => last_used)
        .sort((left, right) => Number(right.last_used) - Number(left.last_used));
    if (options.has('detailed') && !options.has('json') && hosts.length > 0)
      void desk.io.stdout.write(hosts.map((host) => detailsText(host, desk)).join('\n'));
    else listHosts(hosts, desk, Boolean(query) || options.has('tag') || options.has('recent'));
  },
});

export const show: Action = action({
  name: 'show',
  summary: 'show one host, and the ssh command for it',
  usage: ['[options] NAME'],
  options: JSON_LISTING,
  operands: [1, 1],
  async main(options, desk) {
    const host = await chooseHost(options.operands[0] ?? '', desk);
    await desk.io.stdout.write(options.has('json') ? jsonLine(recordOf(host)) : detailsText(host, desk));
  },
});

export const groups: Action = action({
  name: 'groups',
  summary: 'list the tags, or the hosts of one',
  usage: ['[options] [TAG]'],
  options: JSON_LISTING,
  operands: [0, 1],
  main({ operands }, desk) {
    const hosts = taggedHosts(desk, operands).sort(byName);
    if (operands.length > 0) return listHosts(hosts, desk, true);
    desk.list(
      groupsOf(hosts).map(([tag, members]) => ({ tag, hosts: members.map(({ name }) => name) })),
      {
        TAG: ({ tag }) => tag,
        COUNT: (group) => group.hosts.length,
        HOSTS: (group) => group.hosts.join(', '),
      },
      (group) => group,
      'no host has a tag',
    );
  },
});
