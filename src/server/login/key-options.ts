import { InputError, quoted } from '../../support/errors.js';
import { matchesWildcard } from '../../support/wildcard.js';
import { checkRange, rangeTest } from './addresses.js';

/** What a line of authorized_keys leaves its holder. */
export interface Restrictions {
  readonly command?: string | undefined;
  readonly forbidsTerminal?: boolean;
}

/** These allow or forbid what this server never does. */
const MOOT = /^(?:(?:no-)?(?:(?:port|agent|x11)-forwarding|user-rc)|permitopen=|permitlisten=|tunnel=)$/;
const OPTION = /([\w-]+)(?:="((?:\\"|[^"])*)")?(?:,(?!$)|$)/y;

/** Throws, with the reason, unless every option is enforced and lets this client in. */
export function applyOptions(text: string, address: string): Restrictions {
  const restrictions: { command?: string; forbidsTerminal?: boolean } = {};
  for (let at = 0; at < text.length; at = OPTION.lastIndex) {
    OPTION.lastIndex = at;
    const [, written, escaped] = OPTION.exec(text) ?? [];
    if (written === undefined) throw new InputError('its options are malformed');
    const [option, value = ''] = [
      written.toLowerCase() + (escaped === undefined ? '' : '='),
      escaped?.replaceAll('\\"', '"'),
    ];
    if (option === 'restrict' || option === 'no-pty' || option === 'pty')
      restrictions.forbidsTerminal = option !== 'pty';
    else if (option === 'command=' && restrictions.command === undefined) restrictions.command = value;
    else if (option === 'from=') checkOrigin(value, address);
    else if (option === 'expiry-time=') checkExpiry(value);
    else if (!MOOT.test(option)) throw new InputError(`its option ${quoted(written)} cannot be enforced`);
  }
  return restrictions;
}

/** Names are never looked up. So one lets nobody in, and one that is to keep somebody out refuses the line. */
function checkOrigin(list: string, address: string): void {
  const matches = (pattern: string): boolean =>
    /^[\da-f.:]+(?:\/|$)/.test(pattern) && /[:/]|^[\d.]+$/.test(pattern)
      ? rangeTest([checkRange(pattern)])(address)
      : matchesWildcard(address, pattern);
  const patterns = list.toLowerCase().split(',');
  const excluded = patterns.flatMap((pattern) => (pattern.startsWith('!') ? pattern.slice(1) : []));
  if (excluded.some((pattern) => !/^[\d.*?/]+$|^[\da-f*?]*:[\da-f.:*?/]+$/.test(pattern)))
    throw new InputError('its "from" excludes a name, and names are not looked up');
  if (excluded.some(matches) || !patterns.some((pattern) => !pattern.startsWith('!') && matches(pattern)))
    throw new InputError('its "from" does not allow this address');
}

function checkExpiry(text: string): void {
  const [, year, month, day, hour = '00', minute = '00', second = '00', zone = ''] =
    /^(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?(Z)?$/i.exec(text) ?? [];
  if (!(Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone.toUpperCase()}`) > Date.now()))
    throw new InputError('its expiry-time has passed');
}
