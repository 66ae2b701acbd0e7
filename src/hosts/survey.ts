/*
 * The second word of `a b` may be a user, another host, or the name of an address. Only the whole file can tell, so the
 * file is surveyed before it is read. Where it could mean two things, it is refused, or the user is told what was taken.
 */
import { InputError, quoted } from '../support/errors.js';
import { ipFamily } from '../support/ip.js';
import { splitTerms } from './grammar.js';
import { isUsualAccount, looksLikeMachine } from './host-entry.js';
import { readHostLines } from './host-file.js';
import { howToState } from './host-format.js';
import { isAddressLine, NOT_A_MACHINE, splitLine, withoutCluster } from './split-line.js';

export interface SurveyRules {
  /** Words such as `:web` are tags. In ambit's ranges, a colon separates hosts. */
  readonly hasTags: boolean;
  /** A word that is no host fails alone. So a line of dashes is such a word, and no sign of YAML. */
  readonly takesAnyWord?: boolean | undefined;
  warn(message: string): void;
}

/** A host, and a second word that could be a user. */
interface Pair {
  readonly host: string;
  readonly word: string;
  readonly line: number;
}

interface SurveyedLine {
  readonly words: string[];
  readonly line: number;
}

const INI_SECTION = /^\[[a-z_][\w-]+(?::vars|:children)?\]$/i;
const OTHER_INVENTORY = /^(?:---|\{|\{\s*".*|(?:all|clusters|plugin):(?: .*)?)$/;
const NOT_A_MACHINES_ADDRESS = /^(?:127\.|255\.|0\.0\.0\.0$|::|0:|f[ef][\da-f]{2}:)/i;
const SLOT_COUNT = /^[^:]+:(?:2|4|6|8|12|16|20|24|32|48|64)$/;
const COULD_BE_USER = /^[\p{L}_][\p{L}\d_.\\-]*$/u;
const MOST_SINGLES = 10_000;

/** Whether the second words of a file are users. Throws, or warns, where the file could mean two things. */
export function secondWordsAreUsers(source: string, text: string, rules: SurveyRules): boolean {
  const survey = new Survey(source, rules);
  readHostLines(source, text, (content, line) => survey.add(content, line));
  return survey.conclude();
}

class Survey {
  readonly #pairs: Pair[] = [];
  /** Lines of several hosts that are not pairs. */
  readonly #lists: SurveyedLine[] = [];
  /** A sample of the hosts that stand alone on their lines. */
  readonly #singles = new Set<string>();
  readonly #addressLines: SurveyedLine[] = [];
  /** The lines whose port could be MPI's count of slots. */
  readonly #slotLines: number[] = [];
  /** Some line has several words, and is not an address with its names. */
  #hasSpacedList = false;

  constructor(
    private readonly source: string,
    private readonly rules: SurveyRules,
  ) {}

  add(content: string, line: number): void {
    const { hasTags, takesAnyWord } = this.rules;
    if (takesAnyWord && content === '---') return;
    refuseInventory(content);
    if (hasTags && SLOT_COUNT.test(content)) this.#slotLines.push(line);
    const words = /[\s=]/.test(content) ? withoutCluster(splitLine(content, hasTags).words) : [content];
    refuseBareNumber(words);
    if (isAddressLine(words, NOT_A_MACHINE)) this.#warnOfLeftOutAddress(words, line);
    else this.#classify(words, line);
  }

  /** Whether second words are users. A word that follows several hosts is the evidence for that. */
  conclude(): boolean {
    const repeated = repeatedWordsOf(this.#pairs);
    if (repeated.size > 0) {
      this.#refuseHostsAmongUsers(repeated);
      this.#warnOfDoubtfulUser();
      return true;
    }
    this.#refuseUserAmongHosts();
    this.#checkAddressLines();
    this.#refuseNamesWithAddresses();
    this.#warnOfDoubtfulHosts();
    this.#warnOfSlots();
    return false;
  }

  #classify(words: string[], line: number): void {
    if (isAddressLine(words)) this.#addressLines.push({ words, line });
    else if (words.length > 1) this.#hasSpacedList = true;

    const [host = '', word = ''] = words;
    if (words.length === 2 && COULD_BE_USER.test(word) && !host.includes('@'))
      this.#pairs.push({ host, word, line });
    else if (words.length > 1 || host.includes(','))
      this.#lists.push({ words: words.flatMap((each) => splitTerms(each)), line });
    else if (this.#singles.size < MOST_SINGLES) this.#singles.add(host);
  }

  #warnOfLeftOutAddress([address = '', name]: readonly string[], line: number): void {
    if (NOT_A_MACHINES_ADDRESS.test(address)) return;
    this.rules.warn(
      this.#at(
        line,
        `${address} is left out, as the address of ${name}. For two hosts, ${howToState('list')}`,
      ),
    );
  }

  #refuseHostsAmongUsers(repeated: ReadonlySet<string>): void {
    const hosts = this.#pairs.flatMap(({ host, word }) => (host === word ? [] : host));
    const shapes = new Set([...hosts, ...this.#singles].map(shapeOf));
    const likeAHost = this.#pairs.find(
      ({ word }) => shapes.has(shapeOf(word)) || (!repeated.has(word) && looksLikeMachine(word)),
    );
    if (likeAHost) throw new InputError(this.#userOrHost(likeAHost));
    const isAlsoInList = this.#lists.some(
      ({ words }) => words.length > 2 && words.some((word) => repeated.has(word)),
    );
    const [first] = this.#pairs;
    if (first && isAlsoInList) throw new InputError(this.#userOrHost(first));
  }

  #warnOfDoubtfulUser(): void {
    const hasContrast = this.#pairs.some(({ host, word }) => looksLikeMachine(host) || isUsualAccount(word));
    const doubtful = this.#pairs.find(
      ({ word }) => (!hasContrast || /\d$|\..*\./.test(word)) && !isUsualAccount(word),
    );
    if (doubtful) this.rules.warn(`${this.#userOrHost(doubtful)}. It is taken as a user`);
  }

  #refuseUserAmongHosts(): void {
    const account = this.#pairs.find(({ word }) => isUsualAccount(word));
    if (account) throw new InputError(this.#userOrHost(account));
  }

  #checkAddressLines(): void {
    const [first] = this.#addressLines;
    if (!first) return;
    const [address, ...names] = first.words;
    const doubt = this.#at(
      first.line,
      `${quoted(names.join(' '))} could be more hosts, or what ${address} is called. For hosts, ${howToState('list')}`,
    );
    if (this.#hasSpacedList) throw new InputError(`${doubt}. Otherwise, put # after the address`);
    const hasPlainNames = [...this.#singles].some((each) => !ipFamily(each));
    const areUnrelated = new Set(names.map((name) => name.split('.')[0])).size > 1;
    if (hasPlainNames || (this.#addressLines.length === 1 && areUnrelated))
      this.rules.warn(`${doubt}. The line is taken as one host`);
  }

  /** Lines such as `web1,10.0.0.1` may be a table that has no header. */
  #refuseNamesWithAddresses(): void {
    const [first, second] = this.#lists;
    if (!first || !second || !this.#lists.every(isNameWithAddress)) return;
    throw new InputError(
      this.#at(
        first.line,
        `${first.words.join(' and ')} could be one host or two. Add a header such as hostname,ip, or ${howToState('list')}`,
      ),
    );
  }

  /** As in `web1 alice` above `web2 bob`. */
  #warnOfDoubtfulHosts(): void {
    const [first, second] = this.#pairs;
    const couldHaveUser = ({ host, word }: Pair): boolean =>
      !ipFamily(host) && /\d/.test(host) && !looksLikeMachine(word);
    if (first && second && this.#pairs.every(couldHaveUser))
      this.rules.warn(`${this.#userOrHost(first)}. It is taken as a host`);
  }

  #warnOfSlots(): void {
    const [first, second] = this.#slotLines;
    if (first === undefined || second === undefined) return;
    this.rules.warn(
      this.#at(first, "the number after the colon is taken as a port. For MPI's count, write slots=N"),
    );
  }

  #userOrHost({ host, word, line }: Pair): string {
    return this.#at(
      line,
      `${quoted(word)} could be a user or another host. Write ${word}@${host} or ${host},${word}, or ${howToState('pssh', 'list')}`,
    );
  }

  #at(line: number, message: string): string {
    return `${this.source}:${line}: ${message}`;
  }
}

function refuseInventory(content: string): void {
  const isSection = INI_SECTION.test(content) && !/^\[\w-\w\]$/.test(content);
  if (!isSection && !OTHER_INVENTORY.test(content)) return;
  throw new InputError(
    "this is an inventory, not a list of hosts. Read Ansible's with fansh --inventory, and fansh's own with --config",
  );
}

function refuseBareNumber([host = '', word = '']: readonly string[]): void {
  if (!/^\d+$/.test(word)) return;
  throw new InputError(
    `${quoted(word)} could be a port or a count of slots. Write ${host}:${word} or ${host} slots=${word}`,
  );
}

/** The words that follow more than one machine. */
function repeatedWordsOf(pairs: readonly Pair[]): Set<string> {
  const firstHosts = new Map<string, string>();
  const repeated = new Set<string>();
  for (const { host, word } of pairs) {
    const earlier = firstHosts.get(word);
    if (earlier === undefined) firstHosts.set(word, host);
    else if (!mayBeOneMachine(earlier, host)) repeated.add(word);
  }
  return repeated;
}

/** One machine may have an address in each family. */
function mayBeOneMachine(one: string, other: string): boolean {
  if (one === other) return true;
  const family = ipFamily(one);
  const otherFamily = ipFamily(other);
  return family !== 0 && otherFamily !== 0 && family !== otherFamily;
}

function isNameWithAddress({ words }: SurveyedLine): boolean {
  const addresses = words.filter((word) => ipFamily(word));
  return words.length === 2 && addresses.length === 1 && !words.some((word) => word.includes('['));
}

/** `n1` and `n2` have one shape. */
function shapeOf(name: string): string {
  return name.replace(/\d+/g, '0');
}
