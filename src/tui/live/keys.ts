export type KeyHelp = readonly (readonly [keys: string, effect: string])[];

export const KEYS: KeyHelp = [
  ['1 2 3', "the consensus, the host list, fansh's own log"],
  ['arrows, h j k l', 'move; left and right also collapse, expand and scroll'],
  ['PgUp PgDn Home End', 'move by a page, or to either end'],
  ['Tab, Shift-Tab', 'the next or previous difference; in the list, failure'],
  ['Enter', 'expand a difference, or open a host in full'],
  ['e c', 'expand or collapse all'],
  ['f', 'follow new output'],
  ['/ n N', 'search, next, previous; in the list, filter by name'],
  ['x', 'list only the failures'],
  ['Space', 'mark a host in the list'],
  ['s', 'two to four side by side: marked hosts, or the variants'],
  ['d', 'a diff of two, chosen the same way'],
  ['Esc', 'back'],
  ['?', 'this help'],
  ['q', 'quit; it asks while hosts are running'],
];
