import { InputError, quoted } from '../../src/support/errors.js';

const CLASSES: Readonly<Record<string, string>> = {
  alnum: 'a-zA-Z0-9',
  alpha: 'a-zA-Z',
  blank: ' \\t',
  cntrl: '\\x00-\\x1f',
  digit: '0-9',
  graph: '!-~',
  lower: 'a-z',
  print: ' -~',
  punct: '!-/:-@\\[-`{-~',
  space: '\\s',
  upper: 'A-Z',
  xdigit: '0-9a-fA-F',
};
const LONGEST_PATTERN = 8192;
const BRACKET_OR_ESCAPE = /\[(\^?)(\]?(?:\[:[a-z]+:\]|[^\]])*)\]|\\(.)/g;

/** A POSIX extended expression, where `[[:digit:]]` is a class and `\d` is only a `d`. */
export function posixRegex(pattern: string): RegExp {
  const fail = (why: string): never => {
    throw new InputError(`Error matching pattern ${quoted(pattern)}: ${why}`);
  };
  if (pattern.length > LONGEST_PATTERN) fail('Regular expression too big');
  const source = pattern.replace(
    BRACKET_OR_ESCAPE,
    (all, negated: string, members: string | undefined, escaped: string) => {
      if (members !== undefined) {
        const inside = members.replace(/\[:([a-z]+):\]|[\\\][]/g, (member, name?: string) =>
          name === undefined
            ? `\\${member}`
            : Object.hasOwn(CLASSES, name)
              ? String(CLASSES[name])
              : fail('Invalid character class name'),
        );
        return `[${negated}${inside}]`;
      }
      if (escaped === '<' || escaped === '>') return escaped === '<' ? '\\b(?=\\w)' : '\\b(?<=\\w)';
      return /[a-z]/i.test(escaped) && !'wWsSbB'.includes(escaped) ? escaped : all;
    },
  );
  try {
    return new RegExp(source);
  } catch (error) {
    return fail((error as Error).message.replace(/^.*: /s, ''));
  }
}
