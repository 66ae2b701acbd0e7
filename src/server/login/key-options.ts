import { InputError, quoted } from '../../support/errors.js';
import { matchesWildcard } from '../../support/wildcard.js';
import { checkRange, rangeTest } from './addresses.js';

/** What a line of authorized_keys leaves its holder. */
export interface Restrictions {
  readonly command?: string | undefined;
  readonly forbidsTerminal?: boolean;
}

/** The options that allow or forbid what this server never does. */
const MOOT = /^(?:(?:no-)?(?:(?:port|agent|x11)-forwarding|user-rc)|permitopen=|permitlisten=|tunnel=)$/;
const OPTION = /([\w-]+)(?:="((?:\\"|[^"])*)")?(?:,(?!$)|$)/y;

interface KeyOption {
  readonly written: string;
  /** In lower case, and with `=` at its end if the option has a value. */
  readonly name: string;
  readonly value: string;
}

function* optionsIn(text: string): Generator<KeyOption> {
  let at = 0;
  while (at < text.length) {
    OPTION.lastIndex = at;
    const [, written, escaped] = OPTION.exec(text) ?? [];
    if (written === undefined) throw new InputError('its options are malformed');
    at = OPTION.lastIndex;
    const name = written.toLowerCase();
    if (escaped === undefined) yield { written, name, value: '' };
    else yield { written, name: `${name}=`, value: escaped.replaceAll('\\"', '"') };
  }
}

/** Throws, with the reason, unless every option is enforced and lets this client in. */
export function applyOptions(text: string, address: string): Restrictions {
  const restrictions: { command?: string; forbidsTerminal?: boolean } = {};
  for (const { written, name, value } of optionsIn(text)) {
    if (name === 'restrict' || name === 'no-pty') restrictions.forbidsTerminal = true;
    else if (name === 'pty') restrictions.forbidsTerminal = false;
    else if (name === 'command=' && restrictions.command === undefined) restrictions.command = value;
    else if (name === 'from=') checkOrigin(value, address);
    else if (name === 'expiry-time=') checkExpiry(value);
    else if (!MOOT.test(name)) throw new InputError(`its option ${quoted(written)} cannot be enforced`);
  }
  return restrictions;
}

/** Names are never looked up. So a name lets nobody in, and a name that is to keep somebody out refuses the line. */
function checkOrigin(list: string, address: string): void {
  const patterns = list.toLowerCase().split(',');
  const allowed = patterns.filter((pattern) => !pattern.startsWith('!'));
  const excluded = patterns.filter((pattern) => pattern.startsWith('!')).map((pattern) => pattern.slice(1));
  if (!excluded.every(isOfAddresses))
    throw new InputError('its "from" excludes a name, and names are not looked up');
  const matches = (pattern: string): boolean => matchesAddress(pattern, address);
  if (excluded.some(matches) || !allowed.some(matches))
    throw new InputError('its "from" does not allow this address');
}

/** Whether a pattern is made only of what IPv4 or IPv6 addresses are made of, and wildcards. */
function isOfAddresses(pattern: string): boolean {
  return /^[\d.*?/]+$|^[\da-f*?]*:[\da-f.:*?/]+$/.test(pattern);
}

function matchesAddress(pattern: string, address: string): boolean {
  const isRange = /^[\da-f.:]+(?:\/|$)/.test(pattern) && /[:/]|^[\d.]+$/.test(pattern);
  if (!isRange) return matchesWildcard(address, pattern);
  const isInRange = rangeTest([checkRange(pattern)]);
  return isInRange(address);
}

function checkExpiry(text: string): void {
  const [, year, month, day, hour = '00', minute = '00', second = '00', zone = ''] =
    /^(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?(Z)?$/i.exec(text) ?? [];
  const expiry = Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone.toUpperCase()}`);
  if (Number.isNaN(expiry) || expiry <= Date.now()) throw new InputError('its expiry-time has passed');
}
