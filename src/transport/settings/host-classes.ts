import { isIPv4 } from 'node:net';
import { canonicalAddress, isIPv6 } from '../../support/ip.js';
import { matchesWildcard } from '../../support/wildcard.js';
import type { ConfigLine } from './config-lines.js';
import type { SshSettings } from './settings.js';
import { expandPath } from './tokens.js';

// `ssh -G` fills in tokens in these settings, and native uses the result.
const EXPANDED = ['userknownhostsfile', 'identityagent', 'forwardagent', 'user', 'setenv', 'include'];
const HOST_TOKEN = /%[^%diLlu]/;
const PLAIN_CRITERIA = ['all', 'final', 'canonical'];

/**
 * Sorts hosts into classes that ssh's configuration cannot tell apart, so that `ssh -G` is asked once for
 * each. It does not work out what applies, only which patterns a name matches. When in doubt, a host is a
 * class of its own.
 */
export class HostClasses {
  /** `Match` looks at the command or the session, which `ssh -G` is not told. */
  dependsOnCommand = false;
  #unsure = false;
  #matchesHostName = false;
  readonly #exact = new Set<string>();
  readonly #wildcards = new Set<string>();
  readonly #templates = new Set(['%h']);
  readonly #controlPaths = new Set<string>();

  constructor(readonly lines: readonly ConfigLine[]) {
    for (const line of lines) this.#read(line);
  }

  /** Equal for hosts that get the same settings but for their name; undefined when ssh must be asked. */
  classOf(host: string): string | undefined {
    if (this.#unsure || !isCanonical(host)) return undefined;
    const hostNames = this.#matchesHostName
      ? [...this.#templates].map((template) => fill(template, host))
      : [];
    if (!hostNames.every((name) => name === '' || isCanonical(name))) return undefined;
    return [host, ...hostNames].map((name) => this.#matched(name)).join('\n');
  }

  /** The HostName of a host, given what ssh answered for another of its class. */
  hostNameLike(host: string, asked: string, answer: string): string | undefined {
    if (host === asked) return answer;
    const fitting = [...this.#templates].filter((template) => fill(template, asked) === answer);
    const [name, ...others] = new Set(fitting.map((template) => fill(template, host)));
    return name !== undefined && others.length === 0 && isCanonical(name) ? name : undefined;
  }

  /** The ControlPath of a host, given the settings of another of its class. Undefined when ssh must be asked. */
  controlPathLike(own: SshSettings, asked: SshSettings): string | undefined {
    try {
      const paths = [...this.#controlPaths].flatMap((template) =>
        (asked.get('proxyjump') ? [false, true] : [false])
          .filter((jumpInHash) => expandPath(template, asked, jumpInHash) === asked.get('controlpath'))
          .map((jumpInHash) => expandPath(template, own, jumpInHash)),
      );
      return new Set(paths).size === 1 ? paths[0] : undefined;
    } catch {
      return undefined;
    }
  }

  #matched(name: string): string {
    const wildcards = [...this.#wildcards].filter((pattern) => matchesWildcard(name, pattern));
    return `${this.#exact.has(name) ? name : ''} ${wildcards.join(' ')}`;
  }

  #read({ keyword, words, tricky }: ConfigLine): void {
    if (keyword === 'host') for (const word of words) this.#addPattern(word);
    else if (keyword === 'match') this.#readMatch(words);
    else if (keyword === 'hostname') this.#templates.add(words[0] ?? '');
    else if (keyword === 'controlpath') this.#controlPaths.add(words[0] ?? '');
    else if (keyword === 'canonicalizehostname') this.#unsure ||= !/^(?:no|false)$/i.test(words[0] ?? '');
    else if (EXPANDED.includes(keyword)) this.#unsure ||= words.some((word) => HOST_TOKEN.test(word));
    if (['host', 'match', 'hostname', 'controlpath'].includes(keyword)) this.#unsure ||= tricky;
  }

  #readMatch(words: readonly string[]): void {
    // After `Match final`, even Host lines are matched against the HostName.
    this.#matchesHostName = true;
    this.dependsOnCommand ||= words.some((word) => /^!?(?:command|sessiontype)(?:=|$)/i.test(word));
    for (let at = 0; at < words.length; at++) {
      const criterion = (words[at] ?? '').toLowerCase().replace(/^!/, '');
      if (PLAIN_CRITERIA.includes(criterion)) continue;
      at++;
      const patterns = (words[at] ?? '').split(',');
      if (criterion === 'host' || criterion === 'originalhost')
        for (const pattern of patterns) this.#addPattern(pattern);
      else if (criterion !== 'user' && criterion !== 'localuser') this.#unsure = true;
    }
  }

  #addPattern(word: string): void {
    const pattern = word.replace(/^!/, '');
    // Host minds case and Match does not.
    const patterns = /[*?]/.test(pattern) ? this.#wildcards : this.#exact;
    patterns.add(pattern);
    patterns.add(pattern.toLowerCase());
  }
}

function fill(template: string, host: string): string {
  return template.replaceAll('%h', host).toLowerCase();
}

/** ssh rewrites some names before it matches them: upper case, `127.1`, `0::1`, `user@host`. */
function isCanonical(name: string): boolean {
  if (isIPv6(name)) return canonicalAddress(name) === name;
  if (/^(?:(?:0x[\da-f]*|\d+)(?:\.|$))+$/.test(name)) return isIPv4(name);
  return /^[a-z\d_][a-z\d_.+=-]*$/.test(name);
}
