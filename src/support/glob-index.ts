import { globMatcher, literalsIn } from './glob.js';
import { remember } from './memo.js';

const PIECE_LENGTH = 3;
// Indexing costs about as much as this many looks at every name.
const SCANS_BEFORE_INDEXING = 8;

function* piecesOf(text: string): Iterable<string> {
  for (let at = 0; at + PIECE_LENGTH <= text.length; at++) yield text.slice(at, at + PIECE_LENGTH);
}

/** Finds the items that have a name which matches a glob. Of many globs, each looks only at the names with its rarest piece. */
export class GlobIndex<Item> {
  readonly #names: (readonly string[])[] = [];
  /** For each piece of text, the places of the items that have it in a name. */
  readonly #places = new Map<string, number[]>();
  #indexed = 0;
  #searches = 0;

  constructor(
    /** More may be added between two searches. */
    private readonly items: readonly Item[],
    private readonly namesOf: (item: Item) => readonly string[],
  ) {}

  /** In the items' order. */
  matching(globs: readonly string[]): Item[] {
    for (const item of this.items.slice(this.#names.length))
      this.#names.push([...new Set(this.namesOf(item))]);
    const found = new Set<number>();
    for (const glob of globs) {
      const matches = globMatcher(glob);
      for (const place of this.#candidatesFor(glob)) if (this.#names[place]?.some(matches)) found.add(place);
    }
    return [...found].sort((left, right) => left - right).map((place) => this.items[place] as Item);
  }

  #candidatesFor(glob: string): Iterable<number> {
    this.#searches++;
    if (this.#searches <= SCANS_BEFORE_INDEXING) return this.#names.keys();
    this.#index();
    let fewest: readonly number[] | undefined;
    for (const piece of literalsIn(glob).flatMap((literal) => [...piecesOf(literal)])) {
      const places = this.#places.get(piece) ?? [];
      if (!fewest || places.length < fewest.length) fewest = places;
    }
    return fewest ?? this.#names.keys();
  }

  #index(): void {
    for (; this.#indexed < this.#names.length; this.#indexed++) {
      // No glob's piece is lost by joining the names, and one that spans two only adds a candidate.
      for (const piece of piecesOf(this.#names[this.#indexed]?.join(' ') ?? '')) {
        const places = remember(this.#places, piece, () => []);
        if (places.at(-1) !== this.#indexed) places.push(this.#indexed);
      }
    }
  }
}
