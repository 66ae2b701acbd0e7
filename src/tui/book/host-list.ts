import { groupsOf, inNameOrder } from '../../inventory/saved/book.js';
import type { SavedHost } from '../../inventory/saved/host.js';
import { search } from '../../inventory/saved/search.js';

/** A host, or with none the header of a tag's group. */
export interface Row {
  readonly host?: SavedHost;
  readonly tag?: string;
  readonly members: readonly SavedHost[];
}

const ORDERS: readonly (readonly [name: string, compare: (left: SavedHost, right: SavedHost) => number])[] = [
  ['name', (left, right) => inNameOrder(left.name, right.name)],
  ['host', (left, right) => inNameOrder(left.host, right.host)],
  ['last used', (left, right) => (right.last_used ?? 0) - (left.last_used ?? 0)],
  ['created', (left, right) => right.created_at - left.created_at],
];

/** Which hosts are shown, and in what order. */
export class HostList {
  hosts: readonly SavedHost[] = [];
  searchMode = '';
  query = '';
  tag = '';
  order = 0;
  isReversed = false;
  isGrouped = false;
  readonly collapsed = new Set<string>();

  get orderName(): string {
    return this.query
      ? 'best match'
      : `${ORDERS[this.order % ORDERS.length]?.[0]} ${this.isReversed ? '↑' : '↓'}`;
  }

  shown(): SavedHost[] {
    const wanted = this.tag.toLowerCase();
    const isWhole = this.hosts.some(({ tags }) => tags.includes(this.tag));
    const fits = (tag: string): boolean =>
      isWhole ? tag === this.tag : tag.toLowerCase().startsWith(wanted);
    const tagged = this.hosts.filter(({ tags }) => !wanted || tags.some(fits));
    if (this.query) return search(tagged, this.query, this.searchMode).map(({ host }) => host);
    tagged.sort(ORDERS[this.order % ORDERS.length]?.[1]);
    return this.isReversed ? tagged.reverse() : tagged;
  }

  rowsOf(shown: readonly SavedHost[]): Row[] {
    if (!this.isGrouped) return shown.map((host) => ({ host, members: [host] }));
    return [...groupsOf(shown), ['', shown.filter(({ tags }) => tags.length === 0)] as const]
      .filter(([, members]) => members.length > 0)
      .flatMap(([tag, members]) => [
        { tag, members },
        ...(this.collapsed.has(tag) ? [] : members.map((host) => ({ host, tag, members: [host] }))),
      ]);
  }
}
