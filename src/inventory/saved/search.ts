// docs/saved-hosts.md gives this formula to users.
import type { SavedHost } from './host.js';

export interface Match {
  readonly host: SavedHost;
  readonly score: number;
}

const QUALITY = { exact: 1, prefix: 0.5, wordStart: 0.25, substring: 0.12, inOrder: 0.06 };
const WEIGHT = { name: 1, address: 0.6, tag: 0.4 };
const HALF_LIFE_MS = 7 * 86_400_000;

/** From 0, for no match, to 1. Both texts are in lower case. */
function qualityOf(query: string, text: string): number {
  if (text === query) return QUALITY.exact;
  if (text.startsWith(query)) return QUALITY.prefix;
  if (!text.includes(query)) return qualityInOrder(query, text);
  return startsAWord(query, text) ? QUALITY.wordStart : QUALITY.substring;
}

function startsAWord(query: string, text: string): boolean {
  for (let at = text.indexOf(query); at > 0; at = text.indexOf(query, at + 1))
    if (!/[\p{L}\p{N}]/u.test(text[at - 1] ?? '')) return true;
  return false;
}

/** For a text that has the query's letters in order. The closer together they are, the better. */
function qualityInOrder(query: string, text: string): number {
  let at = -1;
  let first: number | undefined;
  for (const letter of query) {
    // `web prod` finds `web-prod`.
    if (' -_'.includes(letter)) continue;
    at = text.indexOf(letter, at + 1);
    if (at < 0) return 0;
    first ??= at;
  }
  return first === undefined ? 0 : QUALITY.inOrder * Math.min(1, query.length / (at + 1 - first));
}

function matchOf(query: string, host: SavedHost): number {
  const weighed = (weight: number, text: string): number => weight * qualityOf(query, text.toLowerCase());
  let best = Math.max(weighed(WEIGHT.name, host.name), weighed(WEIGHT.address, host.host));
  for (const alias of host.aliases) best = Math.max(best, weighed(WEIGHT.name, alias));
  for (const tag of host.tags) best = Math.max(best, weighed(WEIGHT.tag, tag));
  return best;
}

/** The hosts that match, the likeliest first. The mode `fuzzy` looks at the match alone. */
export function search(hosts: readonly SavedHost[], query: string, mode: string, now = Date.now()): Match[] {
  const lower = query.toLowerCase();
  const allUses = hosts.reduce((sum, { uses }) => sum + uses, hosts.length);
  const habitOf = ({ uses, failures, last_used }: SavedHost): number => {
    const frequency = (((uses + 1) / allUses) * hosts.length) ** 0.25;
    const recency = 1 + (last_used === null ? 0 : 0.5 ** (Math.max(0, now - last_used) / HALF_LIFE_MS));
    return frequency * recency * ((uses - failures + 1) / (uses + 2));
  };
  const isExact = ({ host }: Match): number => Number(host.name === query || host.aliases.includes(query));
  const matches: Match[] = [];
  for (const host of hosts) {
    const match = matchOf(lower, host);
    if (match > 0) matches.push({ host, score: match * (mode === 'fuzzy' ? 1 : habitOf(host)) });
  }
  matches.sort((left, right) => right.score - left.score);
  return [...matches.filter(isExact), ...matches.filter((match) => !isExact(match))];
}
