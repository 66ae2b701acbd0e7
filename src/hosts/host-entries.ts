// Reads the host files that people already have: plain lists, pssh's, MPI's, /etc/hosts, Ansible's lines, tables.
import { InputError, quoted } from '../support/errors.js';
import { ipFamily } from '../support/ip.js';
import { type HostEntry, loginOf } from './host-entry.js';
import { readHostLines } from './host-file.js';
import { type HostFormat, howToState, statedFormat } from './host-format.js';
import { entryIn, readRows } from './host-table.js';
import { isAddressLine, NOT_A_MACHINE, splitLine, withoutCluster } from './split-line.js';
import { type SurveyRules, secondWordsAreUsers } from './survey.js';
import { findHeader, statedHeader, type TableHeader } from './table-header.js';
import { checkHost } from './target.js';
import { tidyNames } from './tidy.js';

export interface EntryRules extends SurveyRules {
  /** Wins over the format that the file states. */
  readonly format?: HostFormat | undefined;
  /** Told of each word that is taken for a header or a title on thin evidence. */
  passOver?(word: string): void;
}

const SSH_CONFIG =
  /^[ \t]{0,20}Host [^\n@=]{1,200}\n[ \t]{0,20}(?:HostName|User|Port|IdentityFile|ProxyJump|ProxyCommand)[ =]/im;

export function readHostEntries(
  source: string,
  written: string,
  rules: EntryRules,
  read: (entry: HostEntry) => void,
  include?: (line: string) => void,
): void {
  const text = tidyNames(written);
  const format = rules.format ?? statedFormat(text);
  if (!format) refuseSshConfig(source, text);

  const header = headerOf(source, text, format);
  if (header) {
    readTable(source, written, header, rules, read);
    return;
  }

  const hasUsers = format ? format === 'pssh' : secondWordsAreUsers(source, text, rules);
  const lines = new LineReader(rules, format, hasUsers);
  const readLine = (content: string, line: number): void => {
    const entry = lines.entryOn(content, `${source}:${line}`);
    if (entry) read(entry);
  };
  readHostLines(source, text, readLine, include);
}

function refuseSshConfig(source: string, text: string): void {
  const block = SSH_CONFIG.exec(text);
  if (!block) return;
  const line = text.slice(0, block.index).split('\n').length;
  throw new InputError(
    `${source}:${line}: this could be hosts, but looks like a configuration of ssh, which fansh book import reads. For hosts, ${howToState('list')}`,
  );
}

/** Undefined if the text is not a table. */
function headerOf(source: string, text: string, format: HostFormat | undefined): TableHeader | undefined {
  if (!format) return findHeader(source, text);
  if (format !== 'table') return undefined;
  const header = statedHeader(text);
  if (!header) throw new InputError(`${source}: the table has no column of hosts. Call that "hostname"`);
  return header;
}

function readTable(
  source: string,
  written: string,
  header: TableHeader,
  rules: EntryRules,
  read: (entry: HostEntry) => void,
): void {
  readRows(source, written, header, rules.warn, (row, { cellsUnder, where }) =>
    read({ ...entryIn(row), cellsUnder, where }),
  );
  for (const warning of header.warnings ?? []) rules.warn(warning);
  for (const word of header.unsure ?? []) rules.passOver?.(word);
}

/** Reads the lines of one file that is not a table. */
class LineReader {
  /** The first address of each name, from lines like those of /etc/hosts. */
  readonly #addresses = new Map<string, string>();

  constructor(
    private readonly rules: EntryRules,
    private readonly format: HostFormat | undefined,
    private readonly hasUsers: boolean,
  ) {}

  /** Undefined for a line that adds no machine. */
  entryOn(content: string, where: string): HostEntry | undefined {
    const { words, tags, values } = splitLine(content, this.rules.hasTags);
    const [first = '', ...others] = withoutCluster(words);
    const [second = ''] = others;
    const given = { tags, where, ...settingsIn(values, this.rules) };
    if (words.length === 0 && tags.length === 0)
      throw new InputError(
        `${quoted(content)} names no host. For Ansible's variables, use fansh --inventory`,
      );
    if (this.format === 'pssh' && others.length > 1)
      throw new InputError(`${quoted(content)} has more than a host and a user`);

    if (this.hasUsers && others.length === 1 && !isAddressLine(words, NOT_A_MACHINE)) {
      const terms = words.toSpliced(words.lastIndexOf(second), 1);
      return { ...given, terms, user: loginOf(second, undefined).user };
    }
    if (this.format === 'list' || !isAddressLine(words)) return { ...given, terms: words };
    if (NOT_A_MACHINE.test(second) || this.#isKnownMachine(second, first)) return undefined;
    this.#addresses.set(second, first);
    return { ...given, terms: [first], aliases: others.map(checkHost) };
  }

  /** A machine's address in the other family is no second machine. A second address in the same family is refused. */
  #isKnownMachine(name: string, address: string): boolean {
    const known = this.#addresses.get(name);
    if (!known) return false;
    if (known !== address && ipFamily(known) === ipFamily(address))
      throw new InputError(
        `${known} and ${address}, which are both ${name}, could be one host or two. Put # before one, or give each its own name`,
      );
    return true;
  }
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
