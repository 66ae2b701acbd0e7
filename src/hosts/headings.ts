// The headings of a table's columns. They are compared in lower case, and without punctuation.

export const HOSTNAME_HEADING = /^(?:ssh|ansible)?host(?:name)?s?$|^fqdn$|^dns(?:name)?$/;
export const MACHINE_HEADING = /^(?:server|node|machine|computer|device|instance|vm|system)(?:name|s)?$/;
export const NAME_HEADING = /^name$/;
export const ADDRESS_HEADING =
  /^(?:public|private|internal|external|management|mgmt|primary|host|server)?ip(?:v[46])?(?:addr|address|addresses|s)?$|^addr(?:ess)?$/;
/** A row's host is in the first of these columns that it fills. */
export const HOST_HEADINGS: readonly RegExp[] = [
  HOSTNAME_HEADING,
  MACHINE_HEADING,
  NAME_HEADING,
  ADDRESS_HEADING,
];
export const USER_HEADING = /^(?:ssh|ansible)?(?:user(?:name)?|login|account)$/;
export const PORT_HEADING = /^(?:ssh|ansible)?port$/;
export const TAGS_HEADING = /^(?:tags?|labels?)$/;

const KINDS = [HOST_HEADINGS, [USER_HEADING], [PORT_HEADING], [TAGS_HEADING]];
const NO_MACHINE =
  /^(?:ssh|ansible)\w|^(?:fqdn|\w+names?|ip(?:v[46]|addr\w*)|user|port|tags?|labels?|roles?|status|state|age|os|notes?|comments?|description|location|environment|owner|type|version)$/;

export const bare = (cell: string): string => cell.toLowerCase().replace(/[^\p{L}\d]/gu, '');
const isOf = (kind: readonly RegExp[], heading: string): boolean => kind.some((each) => each.test(heading));

export const isHostHeading = (heading: string): boolean => isOf(HOST_HEADINGS, heading);
export const isKnownHeading = (heading: string): boolean => KINDS.some((kind) => isOf(kind, heading));

/** A word such as `hostname` or `port`, which nobody calls a machine. People do call one `host`, `dns` or `login`. */
export function isOnlyAHeading(heading: string): boolean {
  return NO_MACHINE.test(heading) && (isKnownHeading(heading) || !/^(?:ssh|ansible)|names?$/.test(heading));
}

/** `Hostname/IP`, `Host or IP` and `Hostname (FQDN)` are each the first of their words. */
export function headingOf(cell: string): string {
  const words = cell.split(/[/()]|\sor\s/i).map(bare);
  const [first = '', ...others] = words.filter(Boolean);
  const areAlike = KINDS.some((kind) => [first, ...others].every((word) => isOf(kind, word)));
  return areAlike ? first : bare(cell);
}

/** Of the columns for a user, or for a port, those that say most plainly that they are for the login. */
export function loginColumnsOf(headings: readonly string[], pattern: RegExp): number[] {
  const columns = columnsOf(headings, pattern);
  const ranks = [/^(?:ssh|ansible)/, /^(?!account)/].map((rank) =>
    columns.filter((column) => rank.test(headings[column] ?? '')),
  );
  return ranks.find((some) => some.length > 0) ?? columns;
}

/** The columns that have such a heading, in the order of the patterns. */
export function columnsOf(headings: readonly string[], ...patterns: RegExp[]): number[] {
  return patterns.flatMap((pattern) =>
    headings.flatMap((heading, column) => (pattern.test(heading) ? column : [])),
  );
}
