/*
 * Reads the host files that people already have: plain lists, pssh's, MPI's, /etc/hosts, Ansible's lines, tables.
 * What a second word on a line means can only be told from the whole file, so that is surveyed first.
 */
import { InputError, quoted } from '../support/errors.js';
import { ipFamily } from '../support/ip.js';
import { splitTerms, withSquareBrackets } from './grammar.js';
import { type HostEntry, isUsualAccount, loginOf, looksLikeMachine } from './host-entry.js';
import { readHostLines } from './host-file.js';
import { type HostFormat, howToState, statedFormat } from './host-format.js';
import { entryIn, readRows } from './host-table.js';
import { findHeader, statedHeader } from './table-header.js';
import { checkHost } from './target.js';

export interface EntryRules {
  /** Words such as `:web` are tags. In ambit's ranges, a colon separates hosts. */
  readonly hasTags: boolean;
  /** It wins over what the file states. */
  readonly format?: HostFormat | undefined;
  warn(message: string): void;
  /** Told of each word that is taken for a header or a title on thin evidence. */
  passOver?(word: string): void;
}

interface Line {
  readonly words: string[];
  readonly tags: string[];
  readonly values: Map<string, string>;
}

interface SurveyedLine {
  readonly words: string[];
  readonly line: number;
}

const INI_SECTION = /^\[[a-z_][\w-]+(?::vars|:children)?\]$/i;
const OTHER_INVENTORY = /^(?:---|\{|\{\s*".*|(?:all|clusters|plugin):(?: .*)?)$/;
const SSH_CONFIG =
  /^[ \t]{0,20}Host [^\n@=]{1,200}\n[ \t]{0,20}(?:HostName|User|Port|IdentityFile|ProxyJump|ProxyCommand)[ =]/im;
const ASSIGNMENT = /(?:^|\s)([\w-]+) ?= ?("[^"]*"|'[^']*'|\S*)/g;
const NOT_A_MACHINE =
  /^(?:localhost\d?(?:\..*)?|broadcasthost|ip6-(?:localhost|loopback|localnet|mcastprefix|all\w+))$/;
const NOT_A_MACHINES_ADDRESS = /^(?:127\.|255\.|0\.0\.0\.0$|::|0:|f[ef][\da-f]{2}:)/i;
const SLOT_COUNT = /^[^:]+:(?:2|4|6|8|12|16|20|24|32|48|64)$/;

export function readHostEntries(
  source: string,
  text: string,
  rules: EntryRules,
  read: (entry: HostEntry) => void,
  include?: (line: string) => void,
): void {
  const format = rules.format ?? statedFormat(text);
  const setting = !format && SSH_CONFIG.exec(text);
  if (setting)
    throw new InputError(
      `${source}:${text.slice(0, setting.index).split('\n').length}: this could be hosts, but looks like a configuration of ssh, which fansh book import reads. For hosts, ${howToState('list')}`,
    );
  const header = format === 'table' ? statedHeader(text) : !format && findHeader(source, text);
  if (header) {
    readRows(source, text, header, rules.warn, (row, cellsUnder) => read({ ...entryIn(row), cellsUnder }));
    for (const warning of header.warnings ?? []) rules.warn(warning);
    for (const word of header.unsure ?? []) rules.passOver?.(word);
    return;
  }
  if (format === 'table')
    throw new InputError(`${source}: the table has no column of hosts. Call that "hostname"`);
  const hasUsers = format ? format === 'pssh' : survey(source, text, rules);
  const addresses = new Map<string, string>();
  /** A machine's address in the other family is no second machine. */
  const isNew = (name: string, address: string): boolean => {
    const known = addresses.get(name);
    if (known && known !== address && ipFamily(known) === ipFamily(address))
      throw new InputError(
        `${known} and ${address}, which are both ${name}, could be one host or two. Put # before one, or give each its own name`,
      );
    if (!known) addresses.set(name, address);
    return !known;
  };
  const readLine = (content: string): void => {
    const { words, tags, values } = splitLine(content, rules);
    const [first = '', ...others] = words.filter((word) => !word.startsWith('@'));
    const given = { tags, ...settingsIn(values, rules) };
    if (words.length === 0 && tags.length === 0)
      throw new InputError(
        `${quoted(content)} names no host. For Ansible's variables, use fansh --inventory`,
      );
    if (format === 'pssh' && others.length > 1)
      throw new InputError(`${quoted(content)} has more than a host and a user`);
    if (hasUsers && others.length === 1 && !isAddressLine(words, NOT_A_MACHINE))
      read({
        ...given,
        terms: words.toSpliced(words.lastIndexOf(others[0] ?? ''), 1),
        user: loginOf(others[0], undefined).user,
      });
    else if (format === 'list' || !isAddressLine(words)) read({ ...given, terms: words });
    else if (!NOT_A_MACHINE.test(others[0] ?? '') && isNew(others[0] ?? '', first))
      read({ ...given, terms: [first], aliases: others.map(checkHost) });
  };
  readHostLines(source, text, readLine, include);
}

function splitLine(content: string, { hasTags }: EntryRules): Line {
  const values = new Map<string, string>();
  const rest = content.replace(ASSIGNMENT, (_, key: string, value: string) => {
    values.set(key.toLowerCase(), value.replace(/^(["'])(.*)\1$/, '$2'));
    return ' ';
  });
  const all = /\s/.test(rest)
    ? splitTerms((hasTags ? withSquareBrackets(rest) : rest).replace(/\s*,\s*/g, ','), '')
    : [rest];
  const isTag = (word: string): boolean => hasTags && /^:[^:]/.test(word);
  return {
    values,
    words: all.filter((word) => !isTag(word)),
    tags: all.filter(isTag).flatMap((word) => word.split(/[:,]/).filter(Boolean)),
  };
}

function settingsIn(
  values: ReadonlyMap<string, string>,
  { warn }: EntryRules,
): Pick<HostEntry, 'user' | 'port' | 'address'> {
  if (values.size === 0) return {};
  for (const [key, value] of values) {
    if (/^ansible_ssh_\w*args$/.test(key) || (key === 'ansible_connection' && value !== 'ssh'))
      throw new InputError(`${key} changes the way to this host. Read the file with fansh --inventory`);
    if (key.endsWith('private_key_file'))
      warn(`${key} is ignored in a host file. fansh --inventory takes it`);
  }
  const first = (...keys: string[]): string | undefined => keys.map((key) => values.get(key)).find(Boolean);
  const address = first('ansible_ssh_host', 'ansible_host');
  return {
    address: address && checkHost(address),
    ...loginOf(
      first('ansible_ssh_user', 'ansible_user', 'username', 'user'),
      first('ansible_ssh_port', 'ansible_port', 'port'),
    ),
  };
}

/** As in /etc/hosts. */
function isAddressLine(
  [first = '', ...names]: readonly string[],
  name = /^[a-z_][\w.-]*$|^\d+[a-z-][\w.-]*$/i,
): boolean {
  return names.length > 0 && ipFamily(first) !== 0 && names.every((word) => name.test(word));
}

/** `n1` and `n2` have one shape. */
const shapeOf = (name: string): string => name.replace(/\d+/g, '0');

/** Whether second words are users. It throws, or warns, where the file could mean two things. */
function survey(source: string, text: string, rules: EntryRules): boolean {
  const pairs: { host: string; word: string; line: number }[] = [];
  const [others, slots]: [SurveyedLine[], number[]] = [[], []];
  const singles = new Set<string>();
  const addressLines: SurveyedLine[] = [];
  let hasSpacedList = false;
  readHostLines(source, text, (content, line) => {
    if ((INI_SECTION.test(content) && !/^\[\w-\w\]$/.test(content)) || OTHER_INVENTORY.test(content))
      throw new InputError(
        "this is an inventory, not a list of hosts. Read Ansible's with fansh --inventory, and fansh's own with --config",
      );
    if (rules.hasTags && SLOT_COUNT.test(content)) slots.push(line);
    const words = /[\s=]/.test(content)
      ? splitLine(content, rules).words.filter((word) => !word.startsWith('@'))
      : [content];
    const [host = '', word = ''] = words;
    if (/^\d+$/.test(word))
      throw new InputError(
        `${quoted(word)} could be a port or a count of slots. Write ${host}:${word} or ${host} slots=${word}`,
      );
    if (isAddressLine(words, NOT_A_MACHINE)) {
      if (!NOT_A_MACHINES_ADDRESS.test(host))
        rules.warn(
          `${source}:${line}: ${host} is left out, as the address of ${word}. For two hosts, ${howToState('list')}`,
        );
      return;
    }
    if (isAddressLine(words)) addressLines.push({ words, line });
    else hasSpacedList ||= words.length > 1;
    if (words.length === 2 && /^[\p{L}_][\p{L}\d_.\\-]*$/u.test(word) && !host.includes('@'))
      pairs.push({ host, word, line });
    else if (words.length > 1 || host.includes(','))
      others.push({ words: words.flatMap((each) => splitTerms(each)), line });
    else if (singles.size < 10_000) singles.add(host);
  });
  const unclear = (line: number | undefined, what: string): string => `${source}:${line}: ${what}`;
  const asUser = ({ host, word, line }: (typeof pairs)[number]): string =>
    unclear(
      line,
      `${quoted(word)} could be a user or another host. Write ${word}@${host} or ${host},${word}, or ${howToState('pssh', 'list')}`,
    );

  const firstHost = new Map<string, string>();
  const repeated = new Set<string>();
  for (const { host, word } of pairs) {
    const earlier = firstHost.get(word) ?? host;
    firstHost.set(word, earlier);
    if (earlier !== host && (ipFamily(earlier) === ipFamily(host) || !ipFamily(earlier) || !ipFamily(host)))
      repeated.add(word);
  }
  if (repeated.size > 0) {
    const hosts = new Set(pairs.flatMap(({ host, word }) => (host === word ? [] : host)));
    const shapes = new Set([...hosts, ...singles].map(shapeOf));
    const odd = pairs.find(
      ({ word }) => shapes.has(shapeOf(word)) || (!repeated.has(word) && looksLikeMachine(word)),
    );
    const wide = others.some(({ words }) => words.length > 2 && words.some((word) => repeated.has(word)));
    const doubtful = odd ?? (wide ? pairs[0] : undefined);
    if (doubtful) throw new InputError(asUser(doubtful));
    const hasContrast = pairs.some(({ host, word }) => looksLikeMachine(host) || isUsualAccount(word));
    const thin = pairs.find(({ word }) => (!hasContrast || /\d$|\..*\./.test(word)) && !isUsualAccount(word));
    if (thin) rules.warn(`${asUser(thin)}. It is taken as a user`);
    return true;
  }
  const account = pairs.find(({ word }) => isUsualAccount(word));
  if (account) throw new InputError(asUser(account));
  const [addressLine] = addressLines;
  if (addressLine) {
    const [address, ...names] = addressLine.words;
    const doubt = unclear(
      addressLine.line,
      `${quoted(names.join(' '))} could be more hosts, or what ${address} is called. For hosts, ${howToState('list')}`,
    );
    if (hasSpacedList) throw new InputError(`${doubt}. Otherwise, put # after the address`);
    const areUnrelated = new Set(names.map((name) => name.split('.')[0])).size > 1;
    if ([...singles].some((each) => !ipFamily(each)) || (addressLines.length === 1 && areUnrelated))
      rules.warn(`${doubt}. The line is taken as one host`);
  }
  const withAddress = others.filter(
    ({ words }) =>
      words.length === 2 &&
      words.filter((word) => ipFamily(word)).length === 1 &&
      !words.some((word) => word.includes('[')),
  );
  if (withAddress.length > 1 && withAddress.length === others.length)
    throw new InputError(
      unclear(
        withAddress[0]?.line,
        `${withAddress[0]?.words.join(' and ')} could be one host or two. Add a header such as hostname,ip, or ${howToState('list')}`,
      ),
    );
  if (
    pairs[0] &&
    pairs.length > 1 &&
    pairs.every(({ host, word }) => !ipFamily(host) && /\d/.test(host) && !looksLikeMachine(word))
  )
    rules.warn(`${asUser(pairs[0])}. It is taken as a host`);
  if (slots.length > 1)
    rules.warn(
      unclear(slots[0], "the number after the colon is taken as a port. For MPI's count, write slots=N"),
    );
  return false;
}
